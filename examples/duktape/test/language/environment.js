// Environment=GREETING=hello, farm
assertEqual(getenv("GREETING"), "hello, farm");
