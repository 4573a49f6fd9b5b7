function x = larger(a, b)
    % Unlike max, it keeps a NaN.
    x = choose(b > a | isnan(b), b, a);
end
