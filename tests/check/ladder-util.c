/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "ladder-util.h"

static GPtrArray *
get_frames (guint rung)
{
  static GPtrArray *frames[RUNGS];

  if (!frames[rung]) {
    g_autofree gchar *name = g_strdup_printf ("%u.mp4", rung);
    g_autoptr (Player) player = player_new_local (name);

    frames[rung] = g_ptr_array_ref (player->frames);
  }
  return frames[rung];
}

static guint
find_rung (const gchar *frame, guint *index)
{
  guint rung = 0;

  while (rung < RUNGS &&
      !g_ptr_array_find_with_equal_func (
          get_frames (rung), frame, g_str_equal, index))
    rung++;
  return rung;
}

gchar *
read_rungs (const GPtrArray *frames, guint *from)
{
  GString *rungs = g_string_new (NULL);
  guint start = 0, index = 0;

  for (guint i = 0; i < frames->len; i++) {
    guint rung = find_rung (frames->pdata[i], &index);

    fail_unless (rung < RUNGS, "frame %u is damaged, after %s", i, rungs->str);
    if (i == 0 && from)
      start = index;
    fail_unless (index == start + i, "frame %u is the film's %u, after %s", i,
        index, rungs->str);
    if (index % FRAGMENT_FRAMES == 0 || i == 0)
      g_string_append_printf (rungs, "%u", rung);
    assert_equals_int (rungs->str[rungs->len - 1] - '0', rung);
  }
  if (from)
    *from = start / FRAGMENT_FRAMES;
  return g_string_free (rungs, FALSE);
}

gchar *
player_read_rungs (Player *player, guint *from)
{
  g_autoptr (GMutexLocker) locker = g_mutex_locker_new (&player->lock);

  return read_rungs (player->frames, from);
}

void
assert_rungs (Player *player, const gchar *expected)
{
  player_wait_for_end (player);

  g_autofree gchar *rungs = player_read_rungs (player, NULL);
  assert_equals_string (rungs, expected);
  assert_equals_int (player->frames->len, CLIP_FRAMES);
  fail_unless (player->sound_size);
}

static void
refuse_holes (McOrigin *origin, const McOriginRequest *request,
    McOriginBehaviour *behaviour, gpointer user)
{
  const gchar *name = strrchr (request->path, '/') + 1;
  guint rung = (guint) (name[0] - '0');

  if (rung >= RUNGS || name[1] != '-')
    return;

  /* DASH counts from 1. */
  guint64 number = g_ascii_strtoull (name + 2, NULL, 10) -
      (strstr (request->path, "number") || strstr (request->path, "timeline"));
  if (number < FRAGMENTS && name[0] > HOLED_RUNGS[number])
    behaviour->status = 410;
}

void
punch_holes (McOrigin *origin)
{
  mc_origin_set_hook (origin, refuse_holes, NULL);
}
