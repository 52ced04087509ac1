assertEqual([1, 2].includes(2), true);
