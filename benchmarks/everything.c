/* A simulator written for one model only, tests/cases/everything.toml: long-run measures, by batch
   means over one run. The argument is the model time to observe.
   cc -O3 -march=native everything.c -lm && ./a.out 1e8

   It uses what is special to the model. Units do not age while the system is failed, so at most
   two are broken. The switch is tried only when all three were good, and so with the crew absent:
   no job is ever displaced. A diagnosis always ends within the limit. */
#include "sampling.h"

enum { BATCHES = 256, WARM_UP = 10000 };
/* The crew works from SWITCH on. OVERRUN is a mend that will pass the limit. */
enum { ABSENT, ARRIVING, RESTING, TREATED, SWITCH, DIAGNOSE, MEND, OVERRUN, REPLACE, PHASES };
enum { MEASURES = 8 };
static const char *NAMES[MEASURES] = {
    "unavailability", "busy_repair", "busy_replacement", "busy_switch",
    "busy_rest", "rate_repair", "rate_treatment", "rate_arrival",
};
static const double LIMIT = 9, SPELL = 7.25;

static inline double least(double a, double b) { return a < b ? a : b; }
static inline double unit_life(Random *r) { return 90 * pow(exponential(r), 1 / 1.8); }
static inline double crew_life(Random *r) { return 40 / tgamma(1.5) * sqrt(exponential(r)); }
static inline double mend_time(Random *r) { /* lognormal with mean 5 and sd 4 */
    const double variance = log(1 + 16.0 / 25);
    return exp(log(5) - variance / 2 + sqrt(variance) * normal(r));
}
static inline double replacement_time(Random *r) { /* triangular on 1, 2, 6 */
    double u = uniform(r);
    return u < 0.2 ? 1 + sqrt(5 * u) : 6 - sqrt(20 * (1 - u));
}

int main(int argc, char **argv) {
    double length = (argc > 1 ? atof(argv[1]) : 1e8) / BATCHES, start = seconds();
    double sums[MEASURES] = {0}, squares[MEASURES] = {0};
    uint64_t events = 0;
    Random r = seeded(2026);
    /* Clocks hold the time that they have left. `task` is that of the crew's phase. */
    double one = unit_life(&r), other = unit_life(&r), health = crew_life(&r), spell = SPELL;
    double task = INFINITY, held_task = 0, allowance = 0;
    int phase = ABSENT, held_phase = ABSENT, broken = 0, up = 1;

    for (int batch = -1; batch < BATCHES; batch++) {
        double left = batch < 0 ? WARM_UP : length, failed = 0, spent[PHASES] = {0};
        long repairs = 0, treatments = 0, arrivals = 0;
        for (;; events++) {
            int working = phase >= SWITCH;
            double crew = working ? least(task, least(health, spell)) : task;
            double unit = up ? least(one, other) : INFINITY;
            double step = least(least(crew, unit), left);
            left -= step; task -= step; spent[phase] += step;
            if (working) { health -= step; spell -= step; }
            if (up) { one -= step; other -= step; } else failed += step;

            if (step == unit) {
                /* `one` is the place to fill. */
                other = one > other ? one : other;
                up = ++broken == 1 && uniform(&r) < 0.95;
                if (up) one = unit_life(&r);
                if (phase == ABSENT) { phase = ARRIVING; task = 1.5 * erlang(&r, 2); }
                continue;
            }
            if (step != crew) break;
            if (task > 0) {
                held_phase = phase; held_task = task;
                if (health <= 0) { phase = TREATED; task = 2 * erlang(&r, 3); }
                else { phase = RESTING; task = 1 + uniform(&r); spell = SPELL; }
                continue;
            }
            switch (phase) {
            case TREATED:
                treatments++; health = crew_life(&r);
                /* fall through */
            case RESTING:
                phase = held_phase; task = held_task;
                continue;
            case DIAGNOSE:
                task = mend_time(&r);
                phase = task <= allowance ? MEND : OVERRUN; task = least(task, allowance);
                continue;
            case OVERRUN:
                phase = REPLACE; task = replacement_time(&r);
                continue;
            case ARRIVING:
                arrivals++;
                if (up || broken == 2) break;
                phase = SWITCH; task = 1.5 * exponential(&r);
                continue;
            case MEND:
                repairs++;
                /* fall through */
            case REPLACE:
                broken--;
                /* fall through */
            case SWITCH:
                if (!up) { up = 1; one = unit_life(&r); }
            }
            if (broken) { phase = DIAGNOSE; task = 0.5 + 2 * uniform(&r); allowance = LIMIT - task; }
            else { phase = ABSENT; task = INFINITY; }
        }
        if (batch < 0) continue;
        double totals[MEASURES] = {
            failed, spent[DIAGNOSE] + spent[MEND] + spent[OVERRUN], spent[REPLACE], spent[SWITCH],
            spent[RESTING], repairs, treatments, arrivals,
        };
        for (int i = 0; i < MEASURES; i++) {
            double mean = totals[i] / length;
            sums[i] += mean; squares[i] += mean * mean;
        }
    }
    printf("{\"events\": %llu, \"seconds\": %.6f, \"estimates\": {", (unsigned long long)events,
           seconds() - start);
    for (int i = 0; i < MEASURES; i++)
        printf("%s\"%s\": [%.9g, %.3g]", i ? ", " : "", NAMES[i], sums[i] / BATCHES,
               standard_error(sums[i], squares[i], BATCHES));
    puts("}}");
}
