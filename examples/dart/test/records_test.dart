void main() {
  final (quotient, remainder) = divide(17, 5);
  if (quotient != 3 || remainder != 2) throw 'got $quotient and $remainder';
}

(int, int) divide(int a, int b) => (a ~/ b, a % b);
