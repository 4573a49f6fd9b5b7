// The derivative of lgamma, for x > 0.
static double digamma(double x)
{
    if (!(x > 0.0)) return NAN;
    double shift = 0.0;
    for (; x < 30.0; x += 1.0) shift += 1.0 / x;
    const double y = 1.0 / (x * x);
    return log(x) - 0.5 / x - y * (1.0 / 12 - y * (1.0 / 120 - y * (1.0 / 252 - y / 240))) - shift;
}
