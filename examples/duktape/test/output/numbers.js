print(0.1 + 0.2); // expect: 0.30000000000000004
print(1e21); // expect: 1e+21
print((255).toString(16)); // expect: ff
null.length; // expect runtime error: TypeError
