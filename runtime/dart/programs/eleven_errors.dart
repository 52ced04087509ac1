// host.dart compiles this to learn whether a VM stops at ten messages.

const List<int> numbers = ['1', '2', '3', '4', '5', '6', '7', '8', '9', '10', '11'];

void main() {}
