/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "adaptive/splice-ts.h"

#include <gst/gst.h>
#include <string.h>

#define SYNC_BYTE 0x47
#define HEADER_SIZE 4
#define PID_MASK 0x1fff
#define PAT_PID 0
#define NULL_PID 0x1fff
#define UNIT_START_BIT 0x40 /* in byte 1 */
#define ADAPTATION_BIT 0x20 /* these three in byte 3 */
#define PAYLOAD_BIT 0x10
#define COUNTER_MASK 0x0f

#define PAT_TABLE 0
#define PMT_TABLE 2
#define LENGTH_MASK 0x0fff
#define SECTION_HEADER_SIZE 8
#define CRC_SIZE 4

#define FOREACH_PACKET(array)                                                  \
  for (guint8 *packet = (array)->data; packet < (array)->data + (array)->len;  \
       packet += MC_TS_PACKET_SIZE)

static guint
read_pid (const guint8 *at)
{
  return GST_READ_UINT16_BE (at) & PID_MASK;
}

static gboolean
is_transport_stream (const GByteArray *fragment)
{
  if (!fragment->len || fragment->len % MC_TS_PACKET_SIZE)
    return FALSE;
  FOREACH_PACKET (fragment) {
    if (packet[0] != SYNC_BYTE)
      return FALSE;
  }
  return TRUE;
}

static const guint8 *
find_packet (const GByteArray *fragment, guint pid)
{
  FOREACH_PACKET (fragment) {
    if (read_pid (packet + 1) == pid)
      return packet;
  }
  return NULL;
}

/* Copies the first packet of `pid` to `packet`. Returns its section's body,
 * unless that is of another table or does not end there. */
static const guint8 *
find_section (const GByteArray *fragment, guint pid, guint table,
    guint8 *packet, gsize *size)
{
  const guint8 *found = find_packet (fragment, pid);

  if (!found || !(found[1] & UNIT_START_BIT) || !(found[3] & PAYLOAD_BIT))
    return NULL;
  memcpy (packet, found, MC_TS_PACKET_SIZE);

  gsize at = HEADER_SIZE;
  if (packet[3] & ADAPTATION_BIT)
    at += 1 + packet[at];
  if (at < MC_TS_PACKET_SIZE)
    at += 1 + packet[at];
  if (at + SECTION_HEADER_SIZE > MC_TS_PACKET_SIZE || packet[at] != table)
    return NULL;

  gsize end = at + 3 + (GST_READ_UINT16_BE (packet + at + 1) & LENGTH_MASK);
  at += SECTION_HEADER_SIZE;
  if (end > MC_TS_PACKET_SIZE || end < at + CRC_SIZE)
    return NULL;
  *size = end - at - CRC_SIZE;
  return packet + at;
}

static gboolean
read_program (const GByteArray *fragment, McTsProgram *program)
{
  gsize size;
  const guint8 *body =
      find_section (fragment, PAT_PID, PAT_TABLE, program->pat, &size);
  guint programs = 0;

  /* Number 0 is the network's table. */
  for (gsize at = 0; body && at + 4 <= size; at += 4) {
    if (GST_READ_UINT16_BE (body + at) == 0)
      continue;
    program->number = GST_READ_UINT16_BE (body + at);
    program->pmt_pid = read_pid (body + at + 2);
    programs++;
  }
  body = programs == 1 ? find_section (fragment, program->pmt_pid, PMT_TABLE,
                             program->pmt, &size)
                       : NULL;
  if (!body || size < 4)
    return FALSE;

  program->pcr_pid = read_pid (body);
  for (gsize at = 4 + (GST_READ_UINT16_BE (body + 2) & LENGTH_MASK);
       at + 5 <= size;
       at += 5 + (GST_READ_UINT16_BE (body + at + 3) & LENGTH_MASK)) {
    if (program->n_streams == MC_TS_MAX_STREAMS)
      return FALSE;
    program->streams[program->n_streams].type = body[at];
    program->streams[program->n_streams++].pid = read_pid (body + at + 1);
  }
  return program->n_streams > 0;
}

/* Pairs each stream with the next of its type. `map` is indexed by PID, and is
 * -1 for those that the programme does not name. */
static gboolean
map_program (const McTsProgram *from, const McTsProgram *to, gint16 *map)
{
  guint32 taken = 0;
  gboolean carries_pcr = FALSE;

  if (from->n_streams != to->n_streams)
    return FALSE;
  memset (map, -1, MC_TS_N_PIDS * sizeof *map);
  for (guint i = 0; i < from->n_streams; i++) {
    guint j = 0;

    while (j < to->n_streams &&
        (taken >> j & 1 || to->streams[j].type != from->streams[i].type))
      j++;
    if (j == to->n_streams)
      return FALSE;
    taken |= 1u << j;
    map[from->streams[i].pid] = (gint16) to->streams[j].pid;
    carries_pcr |= to->streams[j].pid == to->pcr_pid;
  }
  if (map[from->pcr_pid] < 0 && !carries_pcr)
    map[from->pcr_pid] = (gint16) to->pcr_pid;
  map[PAT_PID] = PAT_PID;
  map[from->pmt_pid] = (gint16) to->pmt_pid;
  return map[from->pcr_pid] == (gint16) to->pcr_pid;
}

static gboolean
changes_nothing (const gint16 *map)
{
  for (gint pid = 0; pid < MC_TS_N_PIDS; pid++) {
    if (map[pid] >= 0 && map[pid] != pid)
      return FALSE;
  }
  return TRUE;
}

/* What the programme does not name is padded out: its PID may now be taken. */
static void
renumber (GByteArray *fragment, const McTsProgram *to, const gint16 *map)
{
  FOREACH_PACKET (fragment) {
    gint mapped = map[read_pid (packet + 1)];
    guint pid = mapped < 0 ? NULL_PID : (guint) mapped;
    guint counter = packet[3] & COUNTER_MASK;

    if (pid == PAT_PID || pid == to->pmt_pid) {
      memcpy (packet, pid == PAT_PID ? to->pat : to->pmt, MC_TS_PACKET_SIZE);
      packet[3] = (guint8) ((packet[3] & ~COUNTER_MASK) | counter);
    }
    GST_WRITE_UINT16_BE (
        packet + 1, (GST_READ_UINT16_BE (packet + 1) & ~PID_MASK) | pid);
  }
}

static void
keep_program (McTsSplicer *splicer, GByteArray *fragment)
{
  McTsProgram program = { 0 };
  g_autofree gint16 *map = g_new (gint16, MC_TS_N_PIDS);

  if (!read_program (fragment, &program))
    return;
  if (!map_program (&program, &splicer->program, map) ||
      (program.number == splicer->program.number && changes_nothing (map)))
    splicer->program = program;
  else
    renumber (fragment, &splicer->program, map);
}

/* All of a PID's counters move alike, so a gap within the fragment still shows.
 */
static void
keep_counting (McTsSplicer *splicer, GByteArray *fragment)
{
  g_autofree guint8 *shifts = g_new0 (guint8, MC_TS_N_PIDS); /* plus 1 */

  FOREACH_PACKET (fragment) {
    guint pid = read_pid (packet + 1), counter = packet[3] & COUNTER_MASK;
    guint last = splicer->counters[pid];

    if (pid == NULL_PID)
      continue;
    if (!shifts[pid]) {
      guint due = packet[3] & PAYLOAD_BIT ? last : last - 1;
      shifts[pid] = (guint8) (1 + (last ? (due - counter) & COUNTER_MASK : 0));
    }
    counter = (counter + shifts[pid] - 1) & COUNTER_MASK;
    packet[3] = (guint8) ((packet[3] & ~COUNTER_MASK) | counter);
    splicer->counters[pid] = (guint8) (counter + 1);
  }
}

void
mc_ts_splice (McTsSplicer *splicer, GByteArray *fragment, gboolean follows)
{
  if (!is_transport_stream (fragment))
    return;
  if (!follows)
    memset (splicer->counters, 0, sizeof splicer->counters);
  keep_program (splicer, fragment);
  keep_counting (splicer, fragment);
}
