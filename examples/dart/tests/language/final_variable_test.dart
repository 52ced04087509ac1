// A static error test. The front end and the analyzer must report these errors, and no others.

void main() {
  final answer = 41;
  answer = 42;
//^^^^^^
// [analyzer] COMPILE_TIME_ERROR.ASSIGNMENT_TO_FINAL_LOCAL
// [cfe] Can't assign to the final variable 'answer'.
  print(answer);
}
