// A multitest: each key is a case of its own, and so is the file without any marked line.
"use strict";
var declared = 1;
with (Math) {} //# with: compile-time error
undeclared = 2; //# assignment: runtime error
declared = 2; //# declared: ok
assertEqual(typeof declared, "number");
