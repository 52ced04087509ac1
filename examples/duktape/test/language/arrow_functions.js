assertEqual([1, 2].map((n) => n * 2), [2, 4]);
