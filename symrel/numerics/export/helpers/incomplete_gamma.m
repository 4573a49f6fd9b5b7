function y = incomplete_gamma(a, x, tail)
    % The regularised function. Octave's gammainc loses a small lower tail, and both tails of a large a.
    % There the tail on the near side of the mean is summed as a series.
    inside = a > 0 & x >= 0;
    a = choose(inside, a, 1);
    x = choose(inside, x, 0);
    is_lower = strcmp(tail, 'lower');
    summed = inside & x < Inf & (a >= 100 | (x < a & is_lower));
    y = choose(inside, gammainc(choose(summed, 0, x), choose(summed, 1, a), tail), NaN);
    a = a(summed);
    x = x(summed);
    below = x < a;
    term = exp(log_poisson(a, x)) > 0;
    total = ones(size(x));
    n = 0;
    while n < 300000 && any(term > eps * total)
        n = n + 1;
        ratio = max(a - n, 0) ./ x;
        ratio(below) = x(below) ./ (a(below) + n);
        term = term .* ratio;
        total = total + term;
    end
    near = exp(log_poisson(a, x)) .* total .* choose(below, 1, a ./ x);
    y(summed) = choose(term > eps * total, NaN, choose(below == is_lower, near, 1 - near));
end
