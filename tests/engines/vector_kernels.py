from numpy import uint64

from simrel.engines.fast import vectors as v
from simrel.engines.fast.vectors import WIDTH


def exercise(floats, whole, places, floats_out, whole_out):
    x, y = v.load(floats, 0), v.load(floats, WIDTH)
    a, b = v.load(whole, 0), v.load(whole, 3)
    indices = v.gather(places, a >> uint64(58))
    first, second, third, fourth = v.gather_fours(floats, indices)
    left, right = v.gather_pairs(whole, indices)
    least = v.as_float(v.least(v.as_bits(x), v.as_bits(y)))
    real = (
        *(first, second, third, fourth, x + y, 2.0 - x, x * y, least, v.ceil(x)),
        *(v.where(x < y, x, 0.5), v.where((x > 1.0) & (y <= x), 1.0, 0.0), v.as_float(indices)),
    )
    for index, values in enumerate(real):
        v.store(floats_out, index * WIDTH, values)
    bits = (left, right, indices, a + b, a - b, a * b, a & b | a ^ b << uint64(5), v.as_bits(x))
    for index, words in enumerate(bits):
        v.store(whole_out, index * WIDTH, words)
    v.store(whole_out, 8 * WIDTH, uint64(7))
    gap = x - x
    masks = (a < b, (a == a) | (a > b), gap != gap, gap == gap, gap <= 0.0, x == y)
    for index, mask in enumerate(masks):
        whole_out[9 * WIDTH + index] = v.packed(mask)
    whole_out[10 * WIDTH] = v.lowest_bit(whole[0] << uint64(9))
