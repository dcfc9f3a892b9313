/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* microcast serve */

#include <stdio.h>
#include <string.h>

#include "options.h"
#include "output.h"
#include "site.h"

#define DEFAULT_PORT 19780
#define MIN_TOKEN_LENGTH 16
#define MAX_TOKEN_LENGTH 256

static gint port = DEFAULT_PORT;
static gchar *token_file;

static const GOptionEntry options[] = {
  { "port", 0, 0, G_OPTION_ARG_INT, &port,
      "The page's port on loopback; 0 takes a free one [" G_STRINGIFY (
          DEFAULT_PORT) "]",
      "N" },
  { "token-file", 0, 0, G_OPTION_ARG_FILENAME, &token_file,
      "Keep the page's token in this file, and do not print it", "FILE" },
  G_OPTION_ENTRY_NULL,
};

/* Makes the file if there is none. */
static gchar *
load_token (const gchar *path, GError **error)
{
  g_autofree gchar *token = NULL;
  gsize length;

  if (!g_file_test (path, G_FILE_TEST_EXISTS)) {
    token = mc_gateway_make_token ();
    return g_file_set_contents_full (
               path, token, -1, G_FILE_SET_CONTENTS_CONSISTENT, 0600, error)
        ? g_steal_pointer (&token)
        : NULL;
  }
  if (!g_file_get_contents (path, &token, NULL, error))
    return NULL;
  length = strlen (g_strstrip (token));
  if (length >= MIN_TOKEN_LENGTH && length <= MAX_TOKEN_LENGTH &&
      strspn (token, G_CSET_a_2_z G_CSET_A_2_Z G_CSET_DIGITS "-_") == length)
    return g_steal_pointer (&token);
  g_set_error (error, G_OPTION_ERROR, G_OPTION_ERROR_BAD_VALUE,
      "The token in %s must be %d to %d letters, digits, - or _.", path,
      MIN_TOKEN_LENGTH, MAX_TOKEN_LENGTH);
  return NULL;
}

/* In the fragment, the token reaches no log and no other site. */
static void
announce (const McCommand *command, const McSite *site)
{
  guint16 own_port = mc_gateway_get_port (site->gateway);
  g_autofree gchar *url = g_strdup_printf ("http://127.0.0.1:%u/%s%s", own_port,
      token_file ? "" : "#token=", token_file ? "" : site->token);

  if (command->json) {
    JsonObject *event = mc_json_new_event ("serving");

    mc_json_set_text (event, "url", url);
    json_object_set_int_member (event, "port", own_port);
    mc_json_set_text (event, "token", token_file ? NULL : site->token);
    mc_json_print (event);
    return;
  }
  mc_say ("In group \"%s\" until Ctrl-C. The page%s%s is at:",
      command->settings->group, token_file ? ", whose token is in " : "",
      token_file ? token_file : "");
  puts (url);
  fflush (stdout);
}

static gboolean
run (McCommand *command, GError **error)
{
  g_autofree gchar *token = NULL;
  g_autoptr (McGateway) gateway = NULL;
  g_autoptr (McDevice) device = NULL;
  McSite site;

  if (!mc_options_check_range ("port", port, 0, G_MAXUINT16, error) ||
      !(gateway = mc_gateway_new (port, error)) ||
      !(device = mc_device_new (gateway, command->settings, error)) ||
      !(token = token_file ? load_token (token_file, error)
                           : mc_gateway_make_token ()))
    return FALSE;
  site = (McSite){ gateway, device, token, command->settings->cache_dir };
  mc_site_mount (&site);
  announce (command, &site);
  return mc_command_wait (command, MC_NEVER, error);
}

const McSubcommand mc_serve_command = {
  .name = "serve",
  .summary = "Stay in the group, contribute, and serve the page",
  .options = options,
  .setting_flags = MC_SETTING_READING,
  .unused_settings = (const gchar *const[]){ "content-id", "linger",
      "stats-interval", "stream-name", NULL },
  .runs_until_stopped = TRUE,
  .run = run,
};
