/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "command.h"

#include <signal.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

#include "options.h"
#include "output.h"
#include "standard/standard.h"

static gint caught_signal;
static GMainContext *main_context;

/* Not g_unix_signal_add(), so that a blocked write is interrupted too, and so
 * that a second Ctrl-C gets out of a stop that hangs. One that comes at once
 * is the same request, passed on by timeout(1) or the like. */
/* NOLINTBEGIN(bugprone-signal-handler,cert-sig30-c): the wake-up is a write */
static void
on_signal (int number)
{
  static time_t first;

  if (g_atomic_int_compare_and_exchange (&caught_signal, 0, number))
    first = time (NULL);
  else if (first && time (NULL) - first > 1)
    _exit (128 + number);
  g_main_context_wakeup (main_context);
}
/* NOLINTEND(bugprone-signal-handler,cert-sig30-c) */

static void
catch_signals (void)
{
  const struct sigaction action = { .sa_handler = on_signal };
  struct sigaction hangup;

  main_context = g_main_context_default ();
  sigaction (SIGINT, &action, NULL);
  sigaction (SIGTERM, &action, NULL);
  /* nohup(1) keeps its meaning. */
  if (sigaction (SIGHUP, NULL, &hangup) == 0 && hangup.sa_handler != SIG_IGN)
    sigaction (SIGHUP, &action, NULL);
  /* These become errors of the write that caused them. */
  signal (SIGPIPE, SIG_IGN);
  signal (SIGXFSZ, SIG_IGN);
}

gboolean
mc_command_is_interrupted (void)
{
  return g_atomic_int_get (&caught_signal) != 0;
}

static gboolean
on_timeout (gpointer user)
{
  *(guint *) user = 0;
  return G_SOURCE_REMOVE;
}

gboolean
mc_command_wait (McCommand *command, McTime timeout_us, GError **error)
{
  guint timer = 0;

  if (timeout_us != MC_NEVER)
    timer = g_timeout_add (timeout_us / MC_MSECOND, on_timeout, &timer);
  while (!command->done && !mc_command_is_interrupted () &&
      (timer || timeout_us == MC_NEVER))
    g_main_context_iteration (NULL, TRUE);
  g_clear_handle_id (&timer, g_source_remove);

  if (!command->error)
    return TRUE;
  g_propagate_error (error, g_steal_pointer (&command->error));
  return FALSE;
}

void
mc_command_fail (McCommand *command, GError *error)
{
  if (command->error)
    g_error_free (error);
  else
    command->error = error;
  command->done = TRUE;
}

const gchar *
mc_command_get_content (const McCommand *command)
{
  if (command->location->name)
    return command->location->name;
  return command->settings->content_id ? command->settings->content_id
                                       : command->location->url;
}

static void
on_notice (gpointer user, const gchar *message)
{
  mc_say ("%s", message);
}

McSession *
mc_command_join (McCommand *command, GError **error)
{
  static const McSessionListener listener = { .notice = on_notice };
  McSession *session =
      mc_session_acquire (&mc_standard_backends, command->settings, error);

  if (session)
    mc_session_add_listener (session, &listener, command);
  return session;
}

static McExit
get_exit_status (const GError *error)
{
  static const struct {
    GQuark (*domain) (void);
    gint code; /* -1: any */
    McExit status;
  } table[] = {
    { g_option_error_quark, -1, MC_EXIT_USAGE },
    { g_file_error_quark, -1, MC_EXIT_STORAGE },
    { mc_error_quark, MC_ERROR_SETTINGS, MC_EXIT_USAGE },
    { mc_error_quark, MC_ERROR_LIMIT, MC_EXIT_USAGE },
    { mc_error_quark, MC_ERROR_NOT_AUTHORIZED, MC_EXIT_REFUSED },
    { mc_error_quark, MC_ERROR_TLS, MC_EXIT_REFUSED },
    { mc_error_quark, MC_ERROR_PORTAL, MC_EXIT_REFUSED },
    { mc_error_quark, MC_ERROR_STORAGE, MC_EXIT_STORAGE },
    { mc_error_quark, MC_ERROR_CHANGED, MC_EXIT_CHANGED },
    { mc_error_quark, -1, MC_EXIT_UNAVAILABLE },
    { gst_resource_error_quark, GST_RESOURCE_ERROR_SETTINGS, MC_EXIT_USAGE },
    { gst_resource_error_quark, GST_RESOURCE_ERROR_NOT_AUTHORIZED,
        MC_EXIT_REFUSED },
    { gst_resource_error_quark, GST_RESOURCE_ERROR_NO_SPACE_LEFT,
        MC_EXIT_STORAGE },
    { gst_resource_error_quark, -1, MC_EXIT_UNAVAILABLE },
    { gst_stream_error_quark, -1, MC_EXIT_CANNOT_PLAY },
  };

  for (gsize i = 0; error && i < G_N_ELEMENTS (table); i++)
    if (error->domain == table[i].domain () &&
        (table[i].code < 0 || table[i].code == error->code))
      return table[i].status;
  return MC_EXIT_FAILED;
}

static McExit
report (const McCommand *command, const GError *error)
{
  McExit status = get_exit_status (error);

  if (error)
    mc_say ("%s", error->message);
  if (error && command->json) {
    JsonObject *event = mc_json_new_event ("error");

    mc_json_set_text (event, "message", error->message);
    json_object_set_int_member (event, "status", status);
    mc_json_print (event);
  }
  return status;
}

int
mc_command_main (const McSubcommand *subcommand, gchar **argv)
{
  McCommand command = { 0 };
  g_autoptr (GError) error = NULL;
  McExit status = MC_EXIT_OK;

  /* The first scan of the plugins takes seconds on a small unit. */
  if (!subcommand->needs_plugins)
    g_setenv ("GST_REGISTRY_DISABLE", "yes", TRUE);
  gst_init (NULL, NULL);
  catch_signals ();

  if (!mc_options_parse (subcommand, argv, &command, &error) ||
      !subcommand->run (&command, &error))
    status = report (&command, error);
  else if (fflush (stdout) != 0 || ferror (stdout))
    status = MC_EXIT_STORAGE;

  mc_session_end_unused ();
  g_clear_pointer (&command.given, mc_settings_free);
  g_clear_pointer (&command.settings, mc_settings_free);
  g_clear_error (&command.error);
  g_clear_pointer (&command.location, mc_location_free);
  g_free (command.operand);

  /* A shell stops its script only if the signal is seen to have ended us. */
  if (mc_command_is_interrupted () && !subcommand->runs_until_stopped) {
    signal (caught_signal, SIG_DFL);
    raise (caught_signal);
  }
  return status;
}
