/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/download/deadline.h"

/* Bytes a second, when no link at all has been measured. */
#define GUESSED_RATE 125000
#define UNTRIED_DOUBT 3

gboolean
mc_case_is_worth (const McCase *c)
{
  return c->without - MAX (c->due, c->with) > c->price;
}

/* A link that has not been measured is taken for slower than those that
 * have, so that its first segment is not an urgent one. */
gdouble
mc_forecast_guess (const McGroup *group)
{
  gdouble sum = (gdouble) group->self->hello.rate_bytes;
  guint count = sum > MC_DEAD_RATE;

  MC_FOREACH (McPeer, peer, group->peers) {
    sum += (gdouble) peer->hello.rate_bytes;
    count += peer->hello.rate_bytes > MC_DEAD_RATE;
  }
  return count ? MAX (sum / count / UNTRIED_DOUBT, 1) : GUESSED_RATE;
}

McForecast
mc_forecast (const McGroup *group, const McPeer *peer, gdouble guess)
{
  guint64 rate = peer->hello.rate_bytes;

  return (McForecast){ rate ? (gdouble) rate : guess, rate > 0,
    rate ? rate <= MC_DEAD_RATE : peer->hello.progress_bytes == 0,
    !peer->uplink_at || group->core->now > peer->uplink_at + MC_REST_US };
}
