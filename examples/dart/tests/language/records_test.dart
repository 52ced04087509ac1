// An ordinary test. It passes if it exits with 0.

(int, int) divide(int a, int b) => (a ~/ b, a % b);

void main() {
  final (quotient, remainder) = divide(17, 5);
  if (quotient != 3 || remainder != 2) throw 'got $quotient and $remainder';
}
