// A known failure. It throws, and language.status says so, which keeps the run green.

void main() {
  if (0.1 + 0.2 != 0.3) throw '0.1 + 0.2 is ${0.1 + 0.2}';
}
