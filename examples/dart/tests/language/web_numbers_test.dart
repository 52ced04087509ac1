// A skip. Only on the web is an int the same as a double, so language.status skips this elsewhere.

void main() {
  if (!identical(1, 1.0)) throw '1 and 1.0 are not the same number';
}
