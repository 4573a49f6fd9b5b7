// Puts in found, which starts as zeros, the count integrals of the integrand from 0 to upper, and then
// estimates of their errors. The range is cut at the marks. Each piece takes the double exponential rule,
// with ever finer steps until the first wanted integrals settle. Any others only bound the rounding of those.
static const double *quadrature(void (*integrand)(double, const double[], double[]), int count, int wanted,
                                double upper, int cuts, const double marks[], const double given[], double found[])
{
    double y[count], total[count], ends[count];
    for (int halvings = 4, settled = upper == 0.0; halvings < 14 && !settled; halvings++) {
        const int steps = 1 << halvings;
        for (int k = 0; k < count; k++) total[k] = ends[k] = upper > 0.0 ? 0.0 : NAN;
        for (double low = 0.0, high; low < upper; low = high) {
            high = upper;
            for (int i = 0; i < cuts; i++)
                if (low < marks[i] && marks[i] < high) high = marks[i];
            const double width = high - low, scale = fmin(width, low > 0.0 ? low : isinf(high) ? 1.0 : high);
            for (int i = -5 * steps; i <= 4 * steps; i++) {
                const double v = (double)i / steps, w = exp(-2.0 * sinh(v)) / scale, x = 1.0 / (1.0 / width + w);
                integrand(low + x, given, y);
                for (int k = 0; k < count; k++) {
                    const double term = y[k] * (x * w * x * 2.0 * cosh(v));
                    total[k] += term / steps;
                    if (i == -5 * steps || i == 4 * steps) ends[k] += fabs(term);
                }
            }
        }
        settled = halvings > 4;
        for (int k = 0; k < count; k++) {
            found[count + k] = fabs(total[k] - found[k]) + ends[k];
            found[k] = total[k];
            if (k < wanted && found[count + k] > 1e-11 * fabs(total[k])) settled = 0;
        }
    }
    return found;
}
