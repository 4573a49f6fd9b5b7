function x = smaller(a, b)
    % Unlike min, it keeps a NaN.
    x = choose(b < a | isnan(b), b, a);
end
