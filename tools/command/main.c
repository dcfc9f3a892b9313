/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include <locale.h>
#include <stdio.h>

#include "command.h"
#include "output.h"
#include "plan/plan.h"

static const McSubcommand *const subcommands[] = { &mc_play_command,
  &mc_get_command, &mc_share_command, &mc_list_command, &mc_serve_command,
  &mc_doctor_command };

static void
print_usage (FILE *stream)
{
  const gchar *const row = "  %-6s %-9s %s\n";

  fputs ("Usage: microcast COMMAND [OPTION...]\n\n"
         "Devices that sit together each download a part of a video, and "
         "share it\nover Wi-Fi.\n\nCommands:\n",
      stream);
  for (gsize i = 0; i < G_N_ELEMENTS (subcommands); i++)
    fprintf (stream, row, subcommands[i]->name,
        subcommands[i]->operand ? subcommands[i]->operand : "",
        subcommands[i]->summary);
  fprintf (stream, row, "plan", "", "Work out what rate a group can sustain");
  fputs ("\n\"microcast COMMAND --help\" lists a command's options, and "
         "\"microcast --version\"\nprints the version. The manual is "
         "microcast(1).\n",
      stream);
}

int
main (int argc, char **argv)
{
  /* Numbers keep their decimal point in every language. */
  setlocale (LC_CTYPE, "");

  if (argc < 2) {
    print_usage (stderr);
    return MC_EXIT_USAGE;
  }
  if (g_str_equal (argv[1], "--help") || g_str_equal (argv[1], "-h") ||
      g_str_equal (argv[1], "help")) {
    print_usage (stdout);
    return MC_EXIT_OK;
  }
  if (g_str_equal (argv[1], "--version")) {
    printf ("microcast %s (protocol %d)\n", MC_VERSION, MC_PROTOCOL_VERSION);
    return MC_EXIT_OK;
  }
  if (g_str_equal (argv[1], "plan"))
    return mc_plan_main (argc - 1, argv + 1);
  for (gsize i = 0; i < G_N_ELEMENTS (subcommands); i++)
    if (g_str_equal (argv[1], subcommands[i]->name))
      return mc_command_main (subcommands[i], argv + 1);

  mc_say ("%s See \"microcast --help\".",
      argv[1][0] == '-' ? "The command comes first, and then its options."
                        : "There is no such command.");
  return MC_EXIT_USAGE;
}
