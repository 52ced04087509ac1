assertEqual(7 % -3, 1);
assertEqual(1 << 31, -2147483648);
assertEqual(-1 >>> 0, 4294967295);
assertEqual(0.1 + 0.2, 0.30000000000000004);
