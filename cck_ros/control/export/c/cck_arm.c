/* Copies a caller's arrays to and from the records of cck_ros.realtime, and calls its entries.
 *
 * All the arithmetic is in those entries. The records lie in one block of words, and cck_data.h
 * gives their places, the places of their fields, and their first content.
 */
#include "cck_arm.h"

#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "cck_data.h"

typedef union {
  double number;
  int64_t integer;
  uint64_t bits;
} word;

struct cck_controller {
  word words[WORDS];
};

#define AT(place) (controller->words + (place))
#define ROW (CCK_JOINTS * sizeof(double))

/* The entries of cck_ros.realtime.step. */
int64_t cck_entry_step(word *parameters, word *state, word *measurement, word *target,
                       word *command);
int64_t cck_entry_finish(word *parameters, word *state, word *target, word *command);
int64_t cck_entry_prepare(word *parameters, word *state, word *measurement, word *target);
int64_t cck_entry_tick(word *parameters, word *state, word *measurement, word *command);
int64_t cck_entry_enable(word *parameters, word *state, word *measurement);
int64_t cck_entry_disable(word *parameters, word *state, word *measurement, word *command);

/* The entries of cck_ros.realtime.standalone.commands. */
int64_t cck_entry_set_target(word *parameters, word *state, word *target, word *planner,
                             word *request);
int64_t cck_entry_follow(word *parameters, word *state, word *target, word *planner, word *request);
int64_t cck_entry_stop(word *state, word *target, word *planner);
int64_t cck_entry_notice(word *state, word *planner);
int64_t cck_entry_engage(word *state, word *target, word *planner);

cck_controller *cck_create(void) {
  if (!(PROCESSOR_IS_SUITED)) return NULL;
  cck_controller *controller = malloc(sizeof *controller);
  if (!controller) return NULL;
  /* Writing every word maps every page now, and not in a later step. */
  volatile word *words = controller->words;
  for (size_t place = 0; place < WORDS; place++) words[place].bits = 0;
  for (size_t each = 0; each < sizeof FIRST_WORDS / sizeof *FIRST_WORDS; each++)
    words[FIRST_WORDS[each].place].bits = FIRST_WORDS[each].bits;
  return controller;
}

void cck_destroy(cck_controller *controller) { free(controller); }

/* Acts on the status of an entry of the period. */
static int notice(cck_controller *controller, int64_t status) {
  if (status == FAILED) return CCK_FAILED;
  if (status & CHANGED) cck_entry_notice(AT(STATE), AT(PLANNER));
  return CCK_OK;
}

/* The same for an entry that gives a command only if there is one to send. */
static int take_command(cck_controller *controller, int64_t status, double *torque) {
  if (notice(controller, status) != CCK_OK) return CCK_FAILED;
  if (!(status & SEND)) return CCK_NO_COMMAND;
  memcpy(torque, AT(COMMAND_TORQUE), ROW);
  return CCK_OK;
}

static int result_of(int64_t answer) { return answer == FAILED ? CCK_FAILED : (int)answer; }

int cck_step(cck_controller *controller, double time, const double *position,
             const double *velocity, const double *motor_position, const double *motor_velocity,
             double *torque) {
  const double *quarters[] = {motor_position, motor_velocity, position, velocity};
  if (!controller || !torque || !quarters[NEEDED_QUARTER]) return CCK_NULL_POINTER;
  int is_finite = isfinite(time);
  int given = 0;
  for (int quarter = 0; quarter < 4; quarter++) {
    if (!quarters[quarter] || !(USED_QUARTERS >> quarter & 1)) continue;
    given |= 1 << quarter;
    memcpy(AT(MEASUREMENT_READINGS + quarter * CCK_JOINTS), quarters[quarter], ROW);
    for (int joint = 0; joint < CCK_JOINTS; joint++)
      is_finite = is_finite && isfinite(quarters[quarter][joint]);
  }
  AT(MEASUREMENT_GIVEN)->integer = given;
  AT(MEASUREMENT_TIME)->number = time;
  AT(MEASUREMENT_NOW)->number = NAN;

  int result = is_finite ? CCK_OK : CCK_NOT_FINITE;
  int64_t status =
      cck_entry_step(AT(PARAMETERS), AT(STATE), AT(MEASUREMENT), AT(TARGET), AT(COMMAND));
  if (status != FAILED && status & NEEDS_REFERENCE) {
    result = result_of(cck_entry_engage(AT(STATE), AT(TARGET), AT(PLANNER)));
    status = cck_entry_finish(AT(PARAMETERS), AT(STATE), AT(TARGET), AT(COMMAND));
  }
  if (notice(controller, status) != CCK_OK) return CCK_FAILED;
  memcpy(torque, AT(COMMAND_TORQUE), ROW);
  return result;
}

int cck_prepare(cck_controller *controller, double latency) {
  if (!controller) return CCK_NULL_POINTER;
  if (!isfinite(latency)) return CCK_NOT_FINITE;
  AT(MEASUREMENT_LATENCY)->number = latency;
  return notice(controller,
                cck_entry_prepare(AT(PARAMETERS), AT(STATE), AT(MEASUREMENT), AT(TARGET)));
}

int cck_tick(cck_controller *controller, double now, double *torque) {
  if (!controller || !torque) return CCK_NULL_POINTER;
  if (!isfinite(now)) return CCK_NOT_FINITE;
  AT(MEASUREMENT_NOW)->number = now;
  int64_t status = cck_entry_tick(AT(PARAMETERS), AT(STATE), AT(MEASUREMENT), AT(COMMAND));
  return take_command(controller, status, torque);
}

int cck_drive_target(const cck_controller *controller, double *position, double *velocity) {
  if (!controller || !position || !velocity) return CCK_NULL_POINTER;
  if (!AT(STATE_HAS_STATE)->integer) return CCK_NOT_READY;
  memcpy(position, AT(COMMAND_POSITION), ROW);
  memcpy(velocity, AT(COMMAND_VELOCITY), ROW);
  return CCK_OK;
}

int cck_set_target(cck_controller *controller, const double *position) {
  if (!controller || !position) return CCK_NULL_POINTER;
  memcpy(AT(REQUEST_POSITIONS), position, ROW);
  return result_of(
      cck_entry_set_target(AT(PARAMETERS), AT(STATE), AT(TARGET), AT(PLANNER), AT(REQUEST)));
}

int cck_follow(cck_controller *controller, int count, const double *times, const double *positions,
               const double *velocities, const double *accelerations) {
  if (!controller || !times || !positions || !velocities) return CCK_NULL_POINTER;
  if (count < 1 || count > CCK_MAX_POINTS) return CCK_BAD_COUNT;
  size_t rows = (size_t)count;
  AT(REQUEST_COUNT)->integer = count;
  AT(REQUEST_HAS_ACCELERATIONS)->integer = accelerations != NULL;
  memcpy(AT(REQUEST_TIMES), times, rows * sizeof(double));
  memcpy(AT(REQUEST_POSITIONS), positions, rows * ROW);
  memcpy(AT(REQUEST_VELOCITIES), velocities, rows * ROW);
  if (accelerations) memcpy(AT(REQUEST_ACCELERATIONS), accelerations, rows * ROW);
  return result_of(
      cck_entry_follow(AT(PARAMETERS), AT(STATE), AT(TARGET), AT(PLANNER), AT(REQUEST)));
}

int cck_stop(cck_controller *controller) {
  if (!controller) return CCK_NULL_POINTER;
  return result_of(cck_entry_stop(AT(STATE), AT(TARGET), AT(PLANNER)));
}

int cck_enable(cck_controller *controller) {
  if (!controller) return CCK_NULL_POINTER;
  AT(MEASUREMENT_NOW)->number = NAN;
  if (notice(controller, cck_entry_enable(AT(PARAMETERS), AT(STATE), AT(MEASUREMENT))) != CCK_OK)
    return CCK_FAILED;
  return cck_mode(controller) == CCK_ACTIVE ? CCK_OK : CCK_NOT_READY;
}

int cck_disable(cck_controller *controller, double *torque) {
  if (!controller || !torque) return CCK_NULL_POINTER;
  AT(MEASUREMENT_NOW)->number = NAN;
  int64_t status = cck_entry_disable(AT(PARAMETERS), AT(STATE), AT(MEASUREMENT), AT(COMMAND));
  return take_command(controller, status, torque);
}

int cck_mode(const cck_controller *controller) {
  return controller ? (int)AT(STATE_MODES_MODE)->integer : -1;
}

int cck_fault(const cck_controller *controller, int *joint) {
  if (!controller) return -1;
  int mode = cck_mode(controller);
  if (joint) *joint = 0;
  if (mode == CCK_READY || mode == CCK_ACTIVE) return CCK_FAULT_NONE;
  /* A finding is its kind, and then a joint, an encoder or a reading, which go joint by joint. */
  const word *finding = AT(mode == CCK_WAITING ? STATE_MODES_OBJECTION : STATE_MODES_FAULTS);
  if (joint) *joint = (int)finding[1].number % CCK_JOINTS;
  return (int)finding[0].number;
}

const char *cck_fault_name(int kind) {
  int kinds = sizeof FAULT_NAMES / sizeof *FAULT_NAMES;
  return kind >= 0 && kind < kinds && FAULT_NAMES[kind] ? FAULT_NAMES[kind] : "unknown";
}

int cck_external_torque(const cck_controller *controller, double *torque) {
  if (!controller || !torque) return CCK_NULL_POINTER;
  int mode = cck_mode(controller);
  if (mode == CCK_ACTIVE || mode == CCK_HOLDING)
    memcpy(torque, AT(STATE_GUARDS_ESTIMATE_EXTERNAL), ROW);
  else
    memset(torque, 0, ROW);
  return CCK_OK;
}
