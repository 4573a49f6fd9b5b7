function x = if_real(x)
    % One complex number would change how the whole array compares.
    x = choose(imag(x) == 0, real(x), NaN);
end
