// A multitest. It gives one case for each marked line, and the case `none` without any of them.

void main() {
  Object text = 'one';
  print(text as String); //# right: ok
  print(text as int); //# wrong: runtime error
  int number = text; //# implicit: compile-time error
}
