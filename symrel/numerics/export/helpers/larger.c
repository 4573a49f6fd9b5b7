// Unlike fmax, it keeps a NaN.
static double larger(double a, double b) { return b > a || isnan(b) ? b : a; }
