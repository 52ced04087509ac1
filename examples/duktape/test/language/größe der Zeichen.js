// A test's name may have spaces and any letters.
assertEqual("größe".toUpperCase(), "GRÖSSE");
