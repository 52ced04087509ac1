crash();
