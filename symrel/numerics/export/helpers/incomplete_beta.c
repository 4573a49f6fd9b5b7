// The regularised incomplete beta function I_x(a, b), or its complement if upper is not 0.
static double incomplete_beta(double a, double b, double x, int upper)
{
    if (!(a > 0.0 && b > 0.0 && x >= 0.0 && x <= 1.0)) return NAN;
    if (x == 0.0 || x == 1.0) return (x == 0.0) == (upper != 0);
    const long double n = (long double)a + b;
    const long double front = expl(lgammal(n) - lgammal(a) - lgammal(b) + a * logl(x) + b * log1pl(-x));
    if (n > 3e9 && (double)front > 0.0) return NAN; // Its logarithms have cancelled.
    // The continued fraction, by Lentz's method, is for the tail on the near side of the mean.
    const int swapped = x > (a + 1.0) / (n + 2.0);
    const long double p = swapped ? b : a, q = swapped ? a : b, y = swapped ? 1.0L - x : x;
    long double c = 1.0L, d = 1.0L / (1.0L - n * y / (p + 1.0L)), total = d;
    for (long m = 1; m < 10000000; m++) {
        const long double before = total;
        const long double tops[2] = {m * (q - m) * y / ((p + 2 * m - 1) * (p + 2 * m)),
                                     -(p + m) * (n + m) * y / ((p + 2 * m) * (p + 2 * m + 1))};
        for (int half = 0; half < 2; half++) {
            d = 1.0L / (1.0L + tops[half] * d);
            c = 1.0L + tops[half] / c;
            total *= c * d;
        }
        if (fabsl(total - before) <= 4e-16L * total)
            return (double)(swapped == (upper != 0) ? front * total / p : 1.0L - front * total / p);
    }
    return NAN;
}
