/* A simulator written for one model only, tests/cases/server_exponential.toml: time to first
   failure by the direct method, which draws one stay and one choice for each event.
   cc -O3 -march=native server_exponential.c -lm && ./a.out 2000000 */
#include "sampling.h"

static const double FAIL = 0.008, ARRIVE = 0.08, REPAIR = 0.3;
static const double FALL_ILL = 0.02, WAIT = 0.08, TREAT = 0.05;

typedef struct { double now; uint64_t events; } Run;

static inline void stay(Run *run, Random *r, double rate) {
    run->now += exponential(r) * (1 / rate);
    run->events++;
}

/* Whether a step of this rate ends before the last good unit fails. */
static inline int survives(Run *run, Random *r, double rate) {
    stay(run, r, FAIL + rate);
    return uniform(r) >= FAIL / (FAIL + rate);
}

/* The state is the place in the code, so nothing is looked up. */
static inline void run_to_failure(Run *run, Random *r) {
    const double total = REPAIR + FAIL + FALL_ILL;
    for (;;) {
        stay(run, r, FAIL);
        if (!survives(run, r, ARRIVE)) return;
        for (;;) {
            stay(run, r, total);
            double choice = uniform(r);
            if (choice < REPAIR / total) break;
            if (choice < (REPAIR + FAIL) / total) return;
            if (!survives(run, r, WAIT) || !survives(run, r, TREAT)) return;
        }
    }
}

int main(int argc, char **argv) {
    long n = argc > 1 ? atol(argv[1]) : 1000000;
    Random r = seeded(2026);
    Run run = {0};
    double sum = 0, squares = 0, start = seconds();
    for (long i = 0; i < n; i++) {
        run.now = 0;
        run_to_failure(&run, &r);
        sum += run.now; squares += run.now * run.now;
    }
    printf("{\"mtsf\": %.6f, \"stderr\": %.6f, \"events\": %llu, \"seconds\": %.6f}\n", sum / n,
           standard_error(sum, squares, n), (unsigned long long)run.events, seconds() - start);
}
