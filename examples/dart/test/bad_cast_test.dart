// The cast must fail when it runs: @runtime-error

void main() {
  Object text = 'one';
  print(text as int);
}
