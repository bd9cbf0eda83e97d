/* A control loop whose driver is standard input and output. Put your own driver in their place.
 *
 *   cc example.c -L. -lcck_arm -Wl,-rpath,. -o example
 *   ./example TARGET... < samples.txt
 *
 * TARGET is an angle for each joint; with none, the arm holds its pose. Each line of the input is
 * a sample: the time, the angles and their velocities. It is answered with a line of torques.
 */
#include <stdio.h>
#include <stdlib.h>

#include "cck_arm.h"

static int read_values(double *values, int count) {
  for (int each = 0; each < count; each++)
    if (scanf("%lf", values + each) != 1) return 0;
  return 1;
}

static void send_torque(const double *torque) {
  for (int joint = 0; joint < CCK_JOINTS; joint++) printf("%.17g ", torque[joint]);
  printf("\n");
  fflush(stdout);
}

static int set_target(cck_controller *controller, int count, char **words) {
  double target[CCK_JOINTS];
  if (count != CCK_JOINTS) return 0;
  for (int joint = 0; joint < CCK_JOINTS; joint++) {
    char *end;
    target[joint] = strtod(words[joint], &end);
    if (end == words[joint] || *end) return 0;
  }
  return cck_set_target(controller, target) == CCK_OK;
}

/* Answers samples until they end. Returns whether there was no fault. */
static int run(cck_controller *controller) {
  const char *names[] = CCK_JOINT_NAMES;
  double time, position[CCK_JOINTS], velocity[CCK_JOINTS], torque[CCK_JOINTS];
  int has_faulted = 0;
  while (read_values(&time, 1) && read_values(position, CCK_JOINTS) &&
         read_values(velocity, CCK_JOINTS)) {
    int result = cck_step(controller, time, $example_readings, torque);
    if (result == CCK_NULL_POINTER || result == CCK_FAILED) return 0;
    send_torque(torque); /* After a fault too: it is then the torque that makes the arm safe. */
    cck_prepare(controller, 0.0);

    if (cck_mode(controller) >= CCK_HOLDING && !has_faulted) {
      int joint;
      int kind = cck_fault(controller, &joint);
      fprintf(stderr, "fault at %g s: %s, %s\n", time, cck_fault_name(kind), names[joint]);
      has_faulted = 1;
    }
  }
  return !has_faulted;
}

int main(int count, char **words) {
  cck_controller *controller = cck_create();
  if (!controller) {
    fprintf(stderr, "memory is short, or the library was exported for another processor\n");
    return 1;
  }
  int is_good = count == 1 || set_target(controller, count - 1, words + 1);
  if (is_good)
    is_good = run(controller);
  else
    fprintf(stderr, "give a target of %d angles, or none\n", CCK_JOINTS);
  cck_destroy(controller);
  return !is_good;
}
