function y = incomplete_gamma(a, x, tail)
    % The regularised function. Octave's gammainc loses a small lower tail, so that is summed as a series.
    inside = a > 0 & x >= 0;
    a = choose(inside, a, 1);
    x = choose(inside, x, 0);
    y = choose(inside, gammainc(x, a, tail), NaN);
    small = inside & x < a & strcmp(tail, 'lower');
    a = a(small);
    x = x(small);
    term = ones(size(x));
    total = term;
    n = 0;
    while any(term > eps * total)
        n = n + 1;
        term = term .* x ./ (a + n);
        total = total + term;
    end
    y(small) = exp(a .* log(x) - x - gammaln(a + 1)) .* total;
end
