/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "controls.h"

#include <errno.h>
#include <glib-unix.h>
#include <math.h>
#include <string.h>
#include <termios.h>
#include <unistd.h>

#include "output.h"

#define MAX_LINE_SIZE 64
#define MAX_SEEK_SECONDS 1e9

typedef struct {
  const gchar *text;
  McControl control;
  gdouble seconds;
} Binding;

static const Binding keys[] = {
  { " ", MC_CONTROL_TOGGLE },
  { "q", MC_CONTROL_QUIT },
  { "0", MC_CONTROL_SEEK_TO, 0 },
  { "\033[C", MC_CONTROL_SEEK_BY, 10 },
  { "\033[D", MC_CONTROL_SEEK_BY, -10 },
  { "\033[A", MC_CONTROL_SEEK_BY, 60 },
  { "\033[B", MC_CONTROL_SEEK_BY, -60 },
};

static const Binding words[] = {
  { "play", MC_CONTROL_PLAY },
  { "pause", MC_CONTROL_PAUSE },
  { "quit", MC_CONTROL_QUIT },
};

struct McControls {
  McControlFunc func;
  gpointer user;
  guint watch;
  gboolean keys;
  struct termios saved;
  GString *line;
};

static void
take_keys (McControls *controls, const gchar *text)
{
  for (; *text; text++)
    for (gsize i = 0; i < G_N_ELEMENTS (keys); i++)
      if (g_str_has_prefix (text, keys[i].text))
        controls->func (controls->user, keys[i].control, keys[i].seconds);
}

static gboolean
take_line (McControls *controls, const gchar *line)
{
  const gchar *number;
  gchar *end;
  gdouble seconds;

  for (gsize i = 0; i < G_N_ELEMENTS (words); i++) {
    if (g_str_equal (line, words[i].text)) {
      controls->func (controls->user, words[i].control, 0);
      return TRUE;
    }
  }
  if (!g_str_has_prefix (line, "seek "))
    return !*line;
  number = line + strlen ("seek ");
  seconds = g_ascii_strtod (number, &end);
  if (*end || !(fabs (seconds) < MAX_SEEK_SECONDS))
    return FALSE;
  controls->func (controls->user,
      strchr ("+-", *number) ? MC_CONTROL_SEEK_BY : MC_CONTROL_SEEK_TO,
      seconds);
  return TRUE;
}

static void
take_text (McControls *controls, const gchar *text)
{
  GString *line = controls->line;

  for (; *text; text++) {
    if (*text != '\n') {
      if (line->len < MAX_LINE_SIZE)
        g_string_append_c (line, *text);
      continue;
    }
    if (line->len == MAX_LINE_SIZE ||
        !take_line (controls, g_strstrip (line->str)))
      mc_say (
          "\"%s\" is none of play, pause, seek SECONDS and quit.", line->str);
    g_string_truncate (line, 0);
  }
}

/* In the background, touching the terminal would stop the process. */
static gboolean
is_in_background (void)
{
  pid_t group = tcgetpgrp (STDIN_FILENO);

  return group > 0 && group != getpgrp ();
}

static gboolean
on_input (gint fd, GIOCondition condition, gpointer user)
{
  McControls *controls = user;
  gchar text[256] = "";
  gssize size = is_in_background () ? 0 : read (fd, text, sizeof text - 1);

  if (size < 0 && (errno == EINTR || errno == EAGAIN))
    return G_SOURCE_CONTINUE;
  if (controls->keys)
    take_keys (controls, text);
  else
    take_text (controls, size > 0 ? text : "\n");
  if (size <= 0)
    controls->watch = 0;
  return size > 0;
}

McControls *
mc_controls_new (McControlFunc func, gpointer user)
{
  McControls *controls = g_new0 (McControls, 1);

  controls->func = func;
  controls->user = user;
  controls->line = g_string_new (NULL);
  if (is_in_background ())
    return controls;

  controls->keys = tcgetattr (STDIN_FILENO, &controls->saved) == 0;
  if (controls->keys) {
    struct termios raw = controls->saved;

    raw.c_lflag &= ~(ICANON | ECHO);
    raw.c_cc[VMIN] = 1;
    tcsetattr (STDIN_FILENO, TCSANOW, &raw);
  }
  controls->watch =
      g_unix_fd_add (STDIN_FILENO, G_IO_IN | G_IO_HUP, on_input, controls);
  return controls;
}

void
mc_controls_free (McControls *controls)
{
  g_clear_handle_id (&controls->watch, g_source_remove);
  if (controls->keys && !is_in_background ())
    tcsetattr (STDIN_FILENO, TCSANOW, &controls->saved);
  g_string_free (controls->line, TRUE);
  g_free (controls);
}

gboolean
mc_controls_are_keys (const McControls *controls)
{
  return controls->keys;
}
