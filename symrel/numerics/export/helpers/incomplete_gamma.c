// The regularised incomplete gamma function P(a, x), or its complement if upper is not 0.
static double incomplete_gamma(double a, double x, int upper)
{
    if (!(a > 0.0 && x >= 0.0)) return NAN;
    if (x == 0.0 || isinf(x)) return (x == 0.0) == (upper != 0);
    const long double front = expl(a * logl(x) - x - lgammal(a));
    if (a > 3e9 && (double)front > 0.0) return NAN; // Its logarithms have cancelled.
    const int by_series = x < a + 1.0;
    // A series for P, or a continued fraction for 1 - P by Lentz's method.
    long double b = (long double)x + 1.0L - a, c = 1e300L, d = 1.0L / b;
    long double term = 1.0L / a, total = by_series ? term : d;
    for (long i = 1; i < 10000000; i++) {
        const long double before = total;
        if (by_series) {
            term *= x / ((long double)a + i);
            total += term;
        } else {
            const long double top = -i * ((long double)i - a);
            b += 2.0L;
            d = 1.0L / (b + top * d);
            c = b + top / c;
            total *= c * d;
        }
        if (fabsl(total - before) <= 4e-16L * total)
            return (double)(by_series == !upper ? front * total : 1.0L - front * total);
    }
    return NAN;
}
