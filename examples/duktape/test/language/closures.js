function counter() {
  var count = 0;
  return function () {
    return ++count;
  };
}
var first = counter();
var second = counter();
assertEqual([first(), first(), second()], [1, 2, 1]);
