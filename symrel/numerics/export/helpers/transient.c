// Replaces a by a * b / divisor.
static void multiply(int size, double a[size][size], double b[size][size], double divisor)
{
    double product[size][size];
    for (int i = 0; i < size; i++)
        for (int j = 0; j < size; j++) {
            product[i][j] = 0.0;
            for (int k = 0; k < size; k++) product[i][j] += a[i][k] * b[k][j];
        }
    for (int i = 0; i < size; i++)
        for (int j = 0; j < size; j++) a[i][j] = product[i][j] / divisor;
}

// Takes the probabilities p of a Markov chain's states on to time t. Each arrow is {from, to, rate}.
// Scaling and squaring, with no subtraction, so that small probabilities keep their digits.
static const double *transient(double t, int size, double p[], int count, double arrows[][3])
{
    double step[size][size], term[size][size], total[size][size], leaving[size], start[size], fastest = 0.0;
    for (int i = 0; i < size; i++) {
        for (int j = 0; j < size; j++) step[i][j] = 0.0, term[i][j] = total[i][j] = i == j;
        leaving[i] = 0.0, start[i] = p[i], p[i] = 0.0;
    }
    for (int k = 0; k < count; k++) {
        const int from = (int)arrows[k][0];
        step[from][(int)arrows[k][1]] += arrows[k][2] * t;
        fastest = fmax(fastest, leaving[from] += arrows[k][2] * t);
    }
    const int squarings = fastest > 0.5 && isfinite(fastest) ? ilogb(fastest) + 2 : 0;
    for (int i = 0; i < size; i++) step[i][i] = fastest - leaving[i];
    for (int order = 1; order < size + 18; order++) {
        multiply(size, term, step, ldexp(order, squarings));
        for (int i = 0; i < size; i++)
            for (int j = 0; j < size; j++) total[i][j] += term[i][j];
    }
    for (int done = 0; done <= squarings; done++) {
        if (done) multiply(size, total, total, 1.0);
        for (int i = 0; i < size; i++) {
            double sum = 0.0;
            for (int j = 0; j < size; j++) sum += total[i][j];
            for (int j = 0; j < size; j++) total[i][j] /= sum;
        }
    }
    for (int i = 0; i < size; i++)
        for (int j = 0; j < size; j++) p[j] += start[i] * total[i][j];
    return p;
}
