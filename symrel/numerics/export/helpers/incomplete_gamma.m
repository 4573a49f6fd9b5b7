function y = incomplete_gamma(a, x, tail)
    % The regularised function, with NaN where gammainc would raise an error.
    inside = a > 0 & x >= 0;
    y = choose(inside, gammainc(choose(inside, x, 0), choose(inside, a, 1), tail), NaN);
end
