// The front end must refuse this: @compile-error

void main() {
  int number = 'one';
  print(number);
}
