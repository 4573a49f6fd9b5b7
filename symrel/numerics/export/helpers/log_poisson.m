function y = log_poisson(k, m)
    % The logarithm of m^k exp(-m) / k!. For a large k its terms cancel, so Stirling's series is used.
    d = (m - k) ./ k;
    deviance = k .* (d - choose(d < -0.5, log(m ./ k), log1p(d)));
    stirling = log(2 * pi * k) / 2 + 1 ./ (12 * k) - 1 ./ (360 * k .^ 3) + 1 ./ (1260 * k .^ 5);
    y = choose(k < 100, choose(k == 0, 0, k .* log(m)) - m - gammaln(k + 1), -deviance - stirling);
end
