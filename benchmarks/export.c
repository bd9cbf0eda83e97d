/* Times the exported step on the samples of a run, which it replays until it has enough steps.
 *
 * The arguments are the numbers of points, of samples and of steps. Standard input has the
 * trajectory and then the samples, as doubles. For each step, standard output gets the seconds to
 * the torque and those of the whole step, on the wall clock. Then come the last replay's torques.
 */
#define _POSIX_C_SOURCE 200809L
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "cck_arm.h"

enum { N = CCK_JOINTS, SAMPLE = 1 + 4 * N };

static double seconds(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

static double *read_doubles(size_t count) {
  double *values = malloc(count * sizeof(double));
  if (!values || fread(values, sizeof(double), count, stdin) != count) exit(2);
  return values;
}

int main(int count, char **words) {
  if (count != 4) return 2;
  size_t points = atol(words[1]), length = atol(words[2]), steps = atol(words[3]);
  double *times = read_doubles(points), *path = read_doubles(3 * points * N);
  double *samples = read_doubles(length * SAMPLE);
  double *timings = malloc(2 * steps * sizeof(double));
  double *torques = calloc(length * N, sizeof(double));
  if (!timings || !torques) return 2;

  for (size_t done = 0; done < steps;) {
    cck_controller *controller = cck_create();
    if (cck_follow(controller, (int)points, times, path, path + points * N, path + 2 * points * N))
      return 3;
    for (size_t step = 0; step < length && done < steps; step++, done++) {
      const double *sample = samples + step * SAMPLE, *state = sample + 1;
      double torque[N];
      double start = seconds();
      int result =
          cck_step(controller, sample[0], state + 2 * N, state + 3 * N, state, state + N, torque);
      double answered = seconds();
      result |= cck_prepare(controller, 0.0);
      double end = seconds();
      if (result != CCK_OK || cck_mode(controller) != CCK_ACTIVE) return 4;
      timings[2 * done] = answered - start;
      timings[2 * done + 1] = end - start;
      for (int joint = 0; joint < N; joint++) torques[step * N + joint] = torque[joint];
    }
    cck_destroy(controller);
  }
  fwrite(timings, sizeof(double), 2 * steps, stdout);
  fwrite(torques, sizeof(double), length * N, stdout);
  return 0;
}
