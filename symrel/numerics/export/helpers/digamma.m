function y = digamma(x)
    % NaN where MATLAB's psi would raise an error.
    y = choose(x > 0, psi(choose(x > 0, x, 1)), NaN);
end
