/* The generator and samplers of server_general.c, with their state in a local. */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

typedef struct { uint64_t s[4]; double spare; int has_spare; } Random;

static inline Random seeded(uint64_t z) { /* splitmix64 */
    Random r = {0};
    for (int i = 0; i < 4; i++) {
        uint64_t x = z += 0x9e3779b97f4a7c15;
        x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9;
        x = (x ^ x >> 27) * 0x94d049bb133111eb;
        r.s[i] = x ^ x >> 31;
    }
    return r;
}

static inline double uniform(Random *r) { /* xoshiro256+, in (0, 1) */
    uint64_t *s = r->s, bits = s[0] + s[3], t = s[1] << 17;
    s[2] ^= s[0]; s[3] ^= s[1]; s[1] ^= s[2]; s[0] ^= s[3]; s[2] ^= t;
    s[3] = s[3] << 45 | s[3] >> 19;
    return ((int64_t)(bits >> 12) + 0.5) * 0x1p-52;
}

static inline double exponential(Random *r) { return -log(uniform(r)); }

static inline double erlang(Random *r, int stages) { /* one logarithm for all stages */
    double product = 1;
    while (stages--) product *= uniform(r);
    return -log(product);
}

static inline double normal(Random *r) { /* polar method, both values used */
    if (r->has_spare) { r->has_spare = 0; return r->spare; }
    double u, v, q;
    do { u = 2 * uniform(r) - 1; v = 2 * uniform(r) - 1; q = u * u + v * v; } while (q >= 1);
    q = sqrt(-2 * log(q) / q);
    r->spare = v * q; r->has_spare = 1;
    return u * q;
}

static inline double standard_error(double sum, double squares, double n) {
    return sqrt((squares - sum * sum / n) / n / (n - 1));
}

static inline double seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec + now.tv_nsec * 1e-9;
}
