/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/group/pacer.h"

#define MIN_WINDOW 12
#define FIRST_WINDOW 16
#define MIN_CEILING 24
#define SUSPECT_LOSS 0.04
#define MIN_EPOCH 4
#define FIRST_CEILING 128
#define MAX_WINDOW (MC_PACER_HISTORY / 2)
/* Radios, and their emulations, let the start of a burst out in a rush. */
#define BURST_SETTLES_AFTER 12
#define FULL_PACKET_SIZE 1445
/* What a frame costs beyond its datagram: headers, preamble, back-off. */
#define FRAME_COST 140
#define LOSS_SAMPLE_PACKETS 128

static void
add_sample (McAirtime *airtime, McTime sample)
{
  airtime->samples[airtime->n++ % MC_AIRTIME_SAMPLES] = MAX (sample, 1);
}

McTime
mc_airtime_get (const McAirtime *airtime)
{
  guint n = MIN (airtime->n, MC_AIRTIME_SAMPLES);
  McTime sorted[MC_AIRTIME_SAMPLES] = { 0 };

  for (guint i = 0; i < n; i++) {
    guint j = i;
    for (; j > 0 && sorted[j - 1] > airtime->samples[i]; j--)
      sorted[j] = sorted[j - 1];
    sorted[j] = airtime->samples[i];
  }
  return sorted[n / 3];
}

void
mc_pacer_init (McPacer *pacer)
{
  pacer->window = FIRST_WINDOW;
  pacer->ceiling = FIRST_CEILING;
  pacer->packet_us = MC_GUESSED_PACKET_US;
  pacer->rtt_us = MC_TARGET_DELAY_US;
}

void
mc_pacer_forget (McPacer *pacer, const McAirtime *airtime)
{
  for (guint i = 0; i < G_N_ELEMENTS (pacer->recent); i++)
    if (pacer->recent[i].airtime == airtime)
      pacer->recent[i].airtime = NULL;
}

static McSent *
sent_packet (McPacer *pacer, guint64 number)
{
  return &pacer->history[number % MC_PACER_HISTORY];
}

McTime
mc_pacer_timeout (const McPacer *pacer)
{
  return CLAMP (2 * pacer->rtt_us, MC_TARGET_DELAY_US, MC_MAX_REPLY_US);
}

McTime
mc_pacer_next (McPacer *pacer, McTime now)
{
  /* With no word of them, packets count as gone after this. */
  McTime life = MAX (pacer->rtt_us, pacer->window * pacer->packet_us);
  life = (life * 3 / 2 + MC_FLIGHT_SLACK_US)
      << MIN (pacer->unanswered / pacer->window, 5);
  life = MIN (life, MC_MAX_FLIGHT_US);

  while (pacer->gone < pacer->sent &&
      sent_packet (pacer, pacer->gone)->sent_at + life <= now) {
    /* The tail of a burst is never acknowledged, and means nothing. */
    pacer->unanswered += pacer->sent - pacer->gone > pacer->window / 2;
    pacer->gone++;
  }
  if (pacer->sent - pacer->gone < pacer->window)
    return now;
  return sent_packet (pacer, pacer->sent - pacer->window)->sent_at + life;
}

guint
mc_pacer_room (const McPacer *pacer)
{
  return pacer->window - (guint) (pacer->sent - pacer->gone);
}

void
mc_pacer_begin_burst (McPacer *pacer, McAirtime *airtime, gboolean multicast,
    gsize packet_size, guint probe)
{
  const McSeries *last =
      &pacer->recent[pacer->series % G_N_ELEMENTS (pacer->recent)];

  if (!probe && last->airtime == airtime && last->packet_size == packet_size)
    return;
  pacer->series++;
  pacer->recent[pacer->series % G_N_ELEMENTS (pacer->recent)] =
      (McSeries){ pacer->series, airtime, multicast, packet_size };
  pacer->position = 0;
  if (probe)
    pacer->window = MAX (pacer->window,
        MIN ((guint) (pacer->sent - pacer->gone) + probe, MAX_WINDOW));
}

guint8
mc_pacer_epoch (McPacer *pacer, guint remaining)
{
  /* A window must not stall because a few acknowledgements were lost. */
  guint acks = pacer->usual_loss > SUSPECT_LOSS ? 6 : 3;
  gboolean next =
      ++pacer->epoch_packets > MAX (pacer->window / acks, MIN_EPOCH);

  /* A measurement is made on its later part. */
  if (remaining != G_MAXUINT)
    next = pacer->position == 0 || (remaining < 20 && remaining % 6 == 1);
  if (next) {
    pacer->epoch = pacer->epoch % MC_MAX_EPOCH + 1;
    pacer->epoch_packets = 1;
  }
  return pacer->epoch;
}

void
mc_pacer_sent (McPacer *pacer, guint64 counter, McTime now)
{
  if (pacer->drained_at < now)
    pacer->position = 0;
  *sent_packet (pacer, pacer->sent) =
      (McSent){ (guint32) counter, (guint16) (pacer->sent - pacer->gone + 1),
        (guint16) MIN (pacer->position, G_MAXUINT16), pacer->series, now };
  pacer->position++;
  pacer->sent++;
  pacer->drained_at = MAX (pacer->drained_at, now) + pacer->packet_us;
}

/* Delay beyond what our own packets explain is another program's queue on
 * this device. Yielding to that would leave us nothing. */
static guint
least_window (const McPacer *pacer)
{
  const McSeries *series =
      &pacer->recent[pacer->series % G_N_ELEMENTS (pacer->recent)];
  McTime airtime = series->airtime ? mc_airtime_get (series->airtime) : 0;

  return (guint) CLAMP (airtime ? MC_TARGET_DELAY_US / airtime : 0, MIN_WINDOW,
      FIRST_CEILING / 2);
}

static void
adapt_window (McPacer *pacer, const McSent *sent, McTime rtt, McTime now)
{
  if (!pacer->min_rtt_at || rtt < pacer->min_rtt_us ||
      now - pacer->min_rtt_at > MC_MIN_RTT_LIFE_US) {
    /* A sender that never pauses measures only its own queue. */
    pacer->min_rtt_us = MIN (rtt, MC_TARGET_DELAY_US / 2);
    pacer->min_rtt_at = now;
  }
  pacer->rtt_us += (rtt - pacer->rtt_us) / (rtt > pacer->rtt_us ? 2 : 8);

  McTime target = pacer->min_rtt_us + MC_TARGET_DELAY_US;
  guint fits = (guint) MIN (sent->in_flight * target / rtt, 2 * pacer->window);
  /* Packets with little ahead of them say nothing of a full window. */
  if (sent->in_flight * 2 >= pacer->window || rtt > target)
    pacer->window = CLAMP ((pacer->window + fits + 1) / 2,
        MIN (least_window (pacer), pacer->ceiling), pacer->ceiling);
}

/* Tries a smaller window against loss. What that does not cure is the
 * channel's own, and no reason to slow down. */
static void
adapt_ceiling (McPacer *pacer, guint sent, guint heard)
{
  if (pacer->acked < pacer->ceiling_from)
    return;
  pacer->loss_sent += sent;
  pacer->loss_heard += MIN (heard, sent);
  if (pacer->loss_sent < MAX (LOSS_SAMPLE_PACKETS, pacer->window))
    return;

  gdouble loss = 1 - (gdouble) pacer->loss_heard / pacer->loss_sent;
  pacer->loss_sent = pacer->loss_heard = 0;
  if (pacer->untried_ceiling) {
    if (loss > pacer->tried_loss / 3) {
      pacer->ceiling = pacer->untried_ceiling;
      pacer->window = pacer->tried_window;
      pacer->usual_loss = MAX (loss, pacer->tried_loss);
    } else {
      pacer->ceiling = MAX (MIN_CEILING,
          (guint) (pacer->tried_window * (1 - pacer->tried_loss) * 0.75));
      pacer->usual_loss = MIN (pacer->usual_loss, loss);
    }
    pacer->untried_ceiling = 0;
  } else if (loss > pacer->usual_loss * 1.5 + SUSPECT_LOSS &&
      pacer->window > MIN_CEILING) {
    pacer->untried_ceiling = pacer->ceiling;
    pacer->tried_loss = loss;
    pacer->tried_window = pacer->window;
    pacer->window = pacer->ceiling = MIN_CEILING;
    pacer->ceiling_from = pacer->sent;
  } else {
    pacer->usual_loss += (loss - pacer->usual_loss) / 32;
    if (pacer->window == pacer->ceiling)
      pacer->ceiling = MIN (pacer->ceiling + pacer->ceiling / 16, MAX_WINDOW);
  }
}

/* If the later of two packets was queued before the earlier arrived, the
 * time between their arrivals is airtime. */
static void
measure (McPacer *pacer, guint64 number, const McAck *ack)
{
  const McSent *earlier = sent_packet (pacer, pacer->acked);
  const McSent *later = sent_packet (pacer, number);
  guint packets = (guint) (number - pacer->acked);
  guint16 own = ack->heard_own - pacer->ack.heard_own;
  guint16 all = ack->heard_all - pacer->ack.heard_all;
  McTime elapsed = (gint32) (ack->arrived_us - pacer->ack.arrived_us);
  McTime queued = pacer->ack_rtt_us - pacer->min_rtt_us / 2;

  adapt_ceiling (pacer, packets, own);
  /* Packets that a full queue dropped took no airtime. */
  if (elapsed <= 0 || own < packets * (1 - pacer->usual_loss) * 0.8 ||
      own == 0 || all < own || packets < MIN_EPOCH - 1 ||
      later->series != earlier->series ||
      later->sent_at - earlier->sent_at > MAX (queued, elapsed / 2) ||
      (earlier->position < BURST_SETTLES_AFTER &&
          queued < MC_TARGET_DELAY_US / 4))
    return;
  pacer->packet_us += (elapsed / packets - pacer->packet_us) / 2;
  pacer->packet_us = MAX (pacer->packet_us, 1);

  const McSeries *series =
      &pacer->recent[later->series % G_N_ELEMENTS (pacer->recent)];
  /* Others' packets are taken to be as long as ours, which multicast and
   * unicast are not. */
  guint8 multicast = ack->heard_multicast - pacer->ack.heard_multicast;
  if (series->series == later->series && series->airtime &&
      (multicast == 0 || series->multicast))
    add_sample (series->airtime,
        elapsed * own / ((McTime) packets * all) *
            (FULL_PACKET_SIZE + FRAME_COST) /
            (McTime) (series->packet_size + FRAME_COST));
}

void
mc_pacer_acked (McPacer *pacer, McDeviceId acker, const McAck *ack, McTime now)
{
  guint64 oldest = pacer->sent - MIN (pacer->sent, MC_PACER_HISTORY);
  guint64 number = pacer->sent;

  do {
    if (number-- == oldest)
      return;
  } while (sent_packet (pacer, number)->counter != ack->counter);
  if (pacer->acker && number <= pacer->acked)
    return;

  McTime rtt = MAX (now - sent_packet (pacer, number)->sent_at, 1);
  adapt_window (pacer, sent_packet (pacer, number), rtt, now);
  if (acker == pacer->acker && pacer->acked >= oldest)
    measure (pacer, number, ack);

  pacer->gone = MAX (pacer->gone, number + 1);
  pacer->drained_at =
      now + (McTime) (pacer->sent - number - 1) * pacer->packet_us;
  pacer->unanswered = 0;
  pacer->acker = acker;
  pacer->ack = *ack;
  pacer->acked = number;
  pacer->ack_rtt_us = rtt;
}

void
mc_pacer_talk (McPacer *pacer, McDeviceId talker, guint remaining, gboolean own,
    McTime now)
{
  McTime ends_at = (own ? MAX (pacer->drained_at, now) : now) +
      (McTime) remaining * pacer->packet_us;
  guint slot = 0;

  /* Of two that overlap, the one that ends later has the turn. */
  if (talker != pacer->talker && !own && ends_at < pacer->turn_ends_at)
    return;
  if (talker != pacer->talker || now > pacer->turn_ends_at + MC_TURN_US)
    pacer->turn_began_at = now;
  pacer->talker = talker;
  pacer->turn_ends_at = ends_at;

  for (guint i = 1; i < G_N_ELEMENTS (pacer->talkers); i++)
    if (pacer->talkers[slot].id != talker &&
        (pacer->talkers[i].id == talker ||
            pacer->talkers[i].at < pacer->talkers[slot].at))
      slot = i;
  pacer->talkers[slot].id = talker;
  pacer->talkers[slot].at = now;
}

/* Those who wait begin in the order of their ids after the talker, each a few
 * packets before its end, so that the next is heard before the one after. */
McTime
mc_pacer_next_turn (McPacer *pacer, McDeviceId self, McTime now)
{
  guint contenders = 1, after = 0;

  if (pacer->talker == self &&
      pacer->turn_ends_at - pacer->turn_began_at < MC_TURN_US * 3 / 4)
    return now;
  for (guint i = 0; i < G_N_ELEMENTS (pacer->talkers); i++) {
    McDeviceId id = pacer->talkers[i].id;
    if (!pacer->talkers[i].at || id == self ||
        now - pacer->talkers[i].at > MC_TALKER_LIFE_US)
      continue;
    contenders++;
    after += id - pacer->talker - 1 > self - pacer->talker - 1;
  }
  if (contenders == 1)
    return now;

  McTime step = pacer->packet_us * MIN (3 * contenders, MC_LONG_BURST);
  return pacer->turn_ends_at - step * after / contenders - pacer->packet_us;
}
