function p = transient(t, start, arrows)
    % The probabilities of a Markov chain's states at time t. Each arrow is {from, to, rate}, counted from 0.
    % Scaling and squaring, with no subtraction, so that small probabilities keep their digits.
    states = numel(start);
    every = ones(size(t));
    for x = [start, arrows(:, 3)']
        every = every .* ones(size(x{1}));
    end
    p = repmat({every}, 1, states);
    for point = 1:numel(every)
        at = @(x) x(min(point, numel(x)));
        step = zeros(states);
        for k = 1:size(arrows, 1)
            from = arrows{k, 1} + 1;
            to = arrows{k, 2} + 1;
            step(from, to) = step(from, to) + at(arrows{k, 3}) * at(t);
        end
        leaving = sum(step, 2);
        [~, squarings] = log2(max([leaving; 0.25]) * 2);
        step = (step + diag(max(leaving) - leaving)) / 2^squarings;
        term = eye(states);
        total = term;
        for order = 1:states + 17
            term = term * step / order;
            total = total + term;
        end
        for k = 1:squarings
            total = (total ./ sum(total, 2))^2;
        end
        row = cellfun(at, start) * (total ./ sum(total, 2));
        for k = 1:states
            p{k}(point) = row(k);
        end
    end
end
