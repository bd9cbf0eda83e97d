/* The controller of one arm, written by `cck export`. It needs only the C and maths libraries.
 *
 * An array has CCK_JOINTS values, in the order of CCK_JOINT_NAMES and in the driver's units. Times
 * are in seconds on the caller's clock. Only cck_create allocates, and no function takes a lock or
 * calls the system. Use a controller from one thread at a time; controllers share nothing.
 */
#ifndef CCK_ARM_H
#define CCK_ARM_H

#ifdef __cplusplus
extern "C" {
#endif

#define CCK_JOINTS $joints
#define CCK_JOINT_NAMES {$joint_names}
#define CCK_PERIOD $period /* The model's period, s. Samples may come faster. */
#define CCK_MAX_POINTS $max_points /* The most points of a trajectory. */

typedef struct cck_controller cck_controller;

/* What a function returns. A request that is refused changes nothing. */
typedef enum {
  CCK_OK = 0,
  CCK_NULL_POINTER = 1,
  CCK_NOT_FINITE = 2,    /* A NaN or an infinity; in a request, also a value over a million. */
  CCK_BAD_COUNT = 3,     /* A trajectory has no points, or more than CCK_MAX_POINTS. */
  CCK_BAD_TIMES = 4,     /* Its times do not rise, are over, or begin more than an hour ahead. */
  CCK_BEYOND_LIMITS = 5, /* It passes a joint limit. */
  CCK_TOO_FAST = 6,      /* It is too fast, or too rough to follow. */
  CCK_CANNOT_JOIN = 7,   /* No way onto it keeps to the limits. */
  CCK_NOT_READY = 8,     /* The states are not fit to start from, or none has come. */
  CCK_NO_COMMAND = 9,    /* There is nothing to send, and `torque` is as it was. */
  CCK_FAILED = 10        /* The compiled code failed, which is a bug. Stop the arm. */
} cck_result;

typedef enum {
  CCK_WAITING = 0, /* There are no usable states. */
  CCK_READY = 1,   /* There are, but it is not enabled. */
  CCK_ACTIVE = 2,  /* It tracks the reference. */
  CCK_HOLDING = 3, /* After a fault, it holds or yields. This lasts until it is enabled again. */
  CCK_FAULTED = 4  /* After a fault, it gives the safe torque. So does this. */
} cck_mode_kind;

typedef enum {
$fault_kinds
} cck_fault_kind;

/* Returns NULL if memory is short, or if this processor lacks instructions that the code uses. */
cck_controller *cck_create(void);
void cck_destroy(cck_controller *controller);

/* Answers the readings of one instant with a torque. Pass NULL for what is not measured.
 *
 * Unless the result is CCK_NULL_POINTER or CCK_FAILED, `torque` is written and is safe to send. A
 * reading that is not finite gives CCK_NOT_FINITE, a fault, and the safe torque. The step that
 * engages the arm also returns the verdict on any request that was waiting for it.
 */
int cck_step(cck_controller *controller, double time, const double *position,
             const double *velocity, const double *motor_position, const double *motor_velocity,
             double *torque);

/* Does the work that can wait until the torque has gone out, `latency` seconds after its sample.
 * This is optional. Without it, the next step does that work first. */
int cck_prepare(cck_controller *controller, double latency);

/* Call this while no sample comes. Once they are stale, it writes the safe torque. */
int cck_tick(cck_controller *controller, double now, double *torque);

/* For impedance-mode drives: the position and the velocity to send with the last torque. */
int cck_drive_target(const cck_controller *controller, double *position, double *velocity);

/* Goes to the latest target as fast as the limits allow, and no farther than the joint limits. */
int cck_set_target(cck_controller *controller, const double *position);

/* Follows `count` points in place of the last request. The arrays have a row for each of `times`,
 * and are copied. Between points the path is quintic, or cubic if `accelerations` is NULL. */
int cck_follow(cck_controller *controller, int count, const double *times, const double *positions,
               const double *velocities, const double *accelerations);

/* Brakes smoothly to rest, forgets the request, and stays active there. */
int cck_stop(cck_controller *controller);

/* Starts with the next sample, and clears any fault. A new controller starts by itself, unless it
 * was exported with `autostart: false`. */
int cck_enable(cck_controller *controller);

/* Stops, clears any fault, and writes the next command on the way to the safe torque. */
int cck_disable(cck_controller *controller, double *torque);

/* Returns a cck_mode_kind, or -1 for a null pointer. */
int cck_mode(const cck_controller *controller);

/* Returns the cck_fault_kind that began the present fault, or that keeps the controller waiting;
 * or -1 for a null controller. If `joint` is not NULL, it gets the index of the joint concerned. */
int cck_fault(const cck_controller *controller, int *joint);

/* Returns a kind's name, such as "tracking_error". */
const char *cck_fault_name(int kind);

/* The estimate of the torque that the world puts on each link, N m; zeros unless it is driving. */
int cck_external_torque(const cck_controller *controller, double *torque);

#ifdef __cplusplus
}
#endif

#endif
