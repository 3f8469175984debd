/* An M/M/1 queue that prints each customer's wait, for ever. fastsim stops it:
 *
 *     cc -O2 queue.c -o queue -lm && ./queue | fastsim analyze - --relative-precision 2% --quantiles 0.99
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

static double exponential(double mean) { return -mean * log(1 - drand48()); }

int main(void) {
    double wait = 0;
    srand48(1);
    puts("wait");
    while (printf("%.6f\n", wait) > 0) wait = fmax(0, wait + exponential(1.0) - exponential(1.25));
    return 0;
}
