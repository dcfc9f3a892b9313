/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "elements/input.h"

typedef struct {
  McInput input;
  McSessionReader *reader;
} PlainInput;

static McSessionReader *
reader_of (McInput *input)
{
  return ((PlainInput *) input)->reader;
}

static McReadResult
plain_read (McInput *input, gsize max_size, McTime until, GBytes **bytes,
    gboolean *discont, GError **error)
{
  return mc_session_reader_read (
      reader_of (input), max_size, until, bytes, discont, error);
}

static void
plain_seek (McInput *input, guint64 offset, guint64 end)
{
  mc_session_reader_seek (reader_of (input), offset, end);
}

static void
plain_set_flushing (McInput *input, gboolean flushing)
{
  mc_session_reader_set_flushing (reader_of (input), flushing);
}

static void
plain_update (McInput *input, const McSettings *settings)
{
  mc_session_reader_update (reader_of (input), settings);
}

static void
plain_get_info (McInput *input, McReaderInfo *info)
{
  mc_session_reader_get_info (reader_of (input), info);
}

static gboolean
plain_linger (McInput *input, McTime until)
{
  return mc_session_reader_linger (reader_of (input), until);
}

static void
plain_close (McInput *input)
{
  mc_session_reader_close (reader_of (input));
  g_free (input);
}

McInput *
mc_input_open_plain (McSession *session, const McSettings *settings,
    const gchar *location, GError **error)
{
  McSessionReader *reader =
      mc_session_reader_open (session, settings, location, error);
  if (!reader)
    return NULL;

  PlainInput *plain = g_new (PlainInput, 1);
  plain->reader = reader;
  plain->input = (McInput){
    .read = plain_read,
    .seek = plain_seek,
    .set_flushing = plain_set_flushing,
    .update = plain_update,
    .get_info = plain_get_info,
    .linger = plain_linger,
    .close = plain_close,
  };
  return &plain->input;
}
