function y = incomplete_beta(a, b, x, tail)
    % The regularised function, with NaN where betainc would raise an error.
    inside = a > 0 & b > 0 & x >= 0 & x <= 1;
    y = choose(inside, betainc(choose(inside, x, 0), choose(inside, a, 1), choose(inside, b, 1), tail), NaN);
end
