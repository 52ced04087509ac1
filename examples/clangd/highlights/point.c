struct point { int x; };

int left(const struct point *p) { return p->x; }
