void count(void) {
  const int limit = 3;
  limit = 4;
  //    ^
  // [gcc] assignment of read-only variable 'limit'
}
