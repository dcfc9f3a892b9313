/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* What every subcommand shares: options, the session, output and the way out.
 * All of it belongs to the main thread. */

#pragma once

#include <json-glib/json-glib.h>

#include "session/location.h"
#include "session/session.h"

/* Listed in microcast.1 and docs/command.md. */
typedef enum {
  MC_EXIT_OK,
  MC_EXIT_FAILED,
  MC_EXIT_USAGE,
  MC_EXIT_UNAVAILABLE,
  MC_EXIT_REFUSED,
  MC_EXIT_STORAGE,
  MC_EXIT_CHANGED,
  MC_EXIT_CANNOT_PLAY,
} McExit;

typedef struct {
  McSettings *given; /* on the command line */
  McSettings *settings; /* to run with */
  gchar *operand;
  McLocation *location; /* the operand, where that is one */
  gboolean json;
  gdouble wait_seconds;
  gboolean done; /* ends mc_command_wait() */
  GError *error; /* from mc_command_fail() */
} McCommand;

typedef struct {
  const gchar *name;
  const gchar *operand; /* as shown in the usage line; NULL takes none */
  const gchar *summary;
  const GOptionEntry *options; /* its own */
  guint setting_flags; /* it takes the session's settings and these... */
  const gchar *const *unused_settings; /* ...but for these */
  gboolean operand_is_location;
  gboolean listens; /* for other devices, and so takes --wait */
  gboolean needs_plugins;
  /* A signal is its ordinary end, and not an interruption. */
  gboolean runs_until_stopped;
  /* FALSE with no error: it has already said what is wrong. */
  gboolean (*run) (McCommand *command, GError **error);
} McSubcommand;

extern const McSubcommand mc_play_command, mc_get_command, mc_share_command,
    mc_list_command, mc_serve_command, mc_doctor_command;

/* Parses `argv`, which starts at the subcommand's name, and runs it. Returns
 * the exit status, or ends the process by the signal that interrupted it. */
int mc_command_main (const McSubcommand *subcommand, gchar **argv);

/* Whether SIGINT, SIGTERM or SIGHUP has come. */
gboolean mc_command_is_interrupted (void);

/* Runs the default main context until `done`, a signal or `timeout_us`, which
 * may be MC_NEVER. Returns FALSE after mc_command_fail(). */
gboolean mc_command_wait (
    McCommand *command, McTime timeout_us, GError **error);
/* Takes `error`, and ends the wait. The first one counts. */
void mc_command_fail (McCommand *command, GError *error);

/* What names the content at `location`. It may hold a secret. */
const gchar *mc_command_get_content (const McCommand *command);

/* The process's session, with its notices going to standard error. */
McSession *mc_command_join (McCommand *command, GError **error);
