// Unlike fmin, it keeps a NaN.
static double smaller(double a, double b) { return b < a || isnan(b) ? b : a; }
