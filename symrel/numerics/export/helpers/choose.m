function chosen = choose(condition, a, b)
    every = ones(size(condition + a + b));
    condition = condition .* every ~= 0;
    a = a .* every;
    chosen = b .* every;
    chosen(condition) = a(condition);
end
