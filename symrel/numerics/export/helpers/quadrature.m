function found = quadrature(integrand, count, wanted, upper, marks, given)
    % The count integrals of integrand(x, given{:}) from 0 to upper, and then estimates of their errors.
    % The range is cut at the marks. Each piece takes the double exponential rule, with ever finer steps
    % until the first wanted integrals settle. Any others only bound the rounding of those.
    every = ones(size(upper));
    for each = [marks, given]
        every = every .* ones(size(each{1}));
    end
    found = repmat({0 * every}, 1, 2 * count);
    for point = 1:numel(every)
        at = @(x) x(min(point, numel(x)));
        total = zeros(1, count);
        doubt = total + choose(at(upper) == 0, 0, NaN);
        if at(upper) > 0
            cuts = cellfun(at, marks);
            edges = unique([0, at(upper), cuts(cuts > 0 & cuts < at(upper))])';
            low = edges(1:end - 1);
            width = diff(edges);
            scale = min(width, choose(low > 0, low, choose(isinf(width), 1, width)));
            fixed = cellfun(at, given, 'UniformOutput', false);
            for steps = 2 .^ (4:13)
                v = (-5 * steps:4 * steps) / steps;
                w = exp(-2 * sinh(v)) ./ scale;
                x = 1 ./ (1 ./ width + w);
                y = integrand(low + x, fixed{:});
                for k = 1:count
                    terms = sum(y{k} .* (x .* w .* x * 2 .* cosh(v)), 1);
                    doubt(k) = abs(sum(terms) / steps - total(k)) + abs(terms(1)) + abs(terms(end));
                    total(k) = sum(terms) / steps;
                end
                if steps > 16 && ~any(doubt(1:wanted) > 1e-11 * abs(total(1:wanted)))
                    break
                end
            end
        end
        for k = 1:count
            found{k}(point) = total(k);
            found{count + k}(point) = doubt(k);
        end
    end
end
