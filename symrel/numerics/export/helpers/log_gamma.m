function y = log_gamma(x)
    % The logarithm of the size of gamma(x). MATLAB's gammaln raises an error for a negative x.
    y = choose(x < 0, log(abs(gamma(x))), gammaln(abs(x)));
end
