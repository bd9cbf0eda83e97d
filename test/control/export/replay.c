/* Makes the calls that standard input lists, and prints a line of results for each. */
#include <stdio.h>
#include <stdlib.h>

#include "cck_arm.h"

enum { N = CCK_JOINTS };
static double given[CCK_MAX_POINTS * (1 + 3 * N)];

static void read_values(int count) {
  for (int each = 0; each < count; each++)
    if (scanf("%lf", given + each) != 1) exit(2);
}

static int follow(cck_controller *controller, int orders) {
  read_values(1);
  int count = (int)given[0];
  read_values(count * (1 + orders * N));
  const double *positions = given + count;
  return cck_follow(controller, count, given, positions, positions + count * N,
                    orders == 3 ? positions + 2 * count * N : NULL);
}

static int call(cck_controller *controller, char name, double *torque) {
  switch (name) {
    case 's':
      read_values(1 + 4 * N);
      return cck_step(controller, given[0], given + 1 + 2 * N, given + 1 + 3 * N, given + 1,
                      given + 1 + N, torque);
    case 'p':
      return cck_prepare(controller, 0.0);
    case 't':
      read_values(N);
      return cck_set_target(controller, given);
    case 'c':
      return follow(controller, 2);
    case 'q':
      return follow(controller, 3);
    case 'k':
      read_values(1);
      return cck_tick(controller, given[0], torque);
    case 'x':
      return cck_stop(controller);
    case 'e':
      return cck_enable(controller);
    case 'd':
      return cck_disable(controller, torque);
  }
  exit(2);
}

int main(void) {
  double values[4 * N] = {0};
  char name;
  cck_controller *controller = cck_create();
  if (!controller) return 3;
  while (scanf(" %c", &name) == 1) {
    int result = call(controller, name, values);
    cck_drive_target(controller, values + N, values + 2 * N);
    cck_external_torque(controller, values + 3 * N);
    printf("%d %d %d", result, cck_mode(controller), cck_fault(controller, NULL));
    for (int each = 0; each < 4 * N; each++) printf(" %.17g", values[each]);
    printf("\n");
  }
  cck_destroy(controller);
  return 0;
}
