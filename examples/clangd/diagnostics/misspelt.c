int area(int width, int height) {
  const char *unit = "m²"; return width * heigth + *unit; // Fix=change 'heigth' to 'height'
  //                                      ^^^^^^
  // [clangd] Use of undeclared identifier 'heigth'; did you mean 'height'? (fix available)
}
