function y = incomplete_beta(a, b, x, tail)
    % The regularised function, with NaN where betainc would raise an error. Octave's loses digits for a
    % large a + b. There the binomial tail on the near side of the mean is summed, if a and b are whole.
    inside = a > 0 & b > 0 & x >= 0 & x <= 1;
    a = choose(inside, a, 1);
    b = choose(inside, b, 1);
    x = choose(inside, x, 0);
    large = a + b > 10000 & x > 0 & x < 1;
    y = choose(inside & ~large, betainc(choose(large, 0, x), a, b, tail), NaN);
    summed = large & a == floor(a) & b == floor(b);
    a = a(summed);
    b = b(summed);
    x = x(summed);
    below = x < a ./ (a + b);
    count = a + b - 1;
    hits = choose(below, a, b);
    misses = count - hits;
    p = choose(below, x, 1 - x);
    q = choose(below, 1 - x, x);
    first = exp(log_poisson(hits, count .* p) + log_poisson(misses, count .* q) - log_poisson(count, count));
    term = first > 0;
    total = ones(size(x));
    n = 0;
    while n < 300000 && any(term > eps * total)
        term = term .* max(misses - n, 0) .* p ./ ((hits + n + 1) .* q);
        total = total + term;
        n = n + 1;
    end
    near = choose(term > eps * total, NaN, first .* total);
    y(summed) = choose(below == strcmp(tail, 'lower'), near, 1 - near);
end
