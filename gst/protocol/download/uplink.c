/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/download/uplink.h"

#include "protocol/content/demand.h"
#include "protocol/content/offers.h"
#include "protocol/content/piece.h"
#include "protocol/download/air.h"
#include "protocol/download/backlog.h"
#include "protocol/download/claim.h"
#include "protocol/group/status.h"

void
mc_uplink_set_lending (McDownload *download, McAccount *account)
{
  if (account)
    mc_account_ref (account);
  g_clear_pointer (&download->lending, mc_account_unref);
  download->lending = account;
  MC_FOREACH (McSupply, supply, download->supplies) {
    g_clear_pointer (&supply->lent, mc_lease_unref);
    supply->lend_asked = FALSE;
    mc_stream_changed (supply->stream);
  }
}

static McAccount *
lending_account (const McSupply *supply)
{
  const McStream *stream = supply->stream;

  MC_FOREACH (McClaim, claim, supply->claims)
    if (claim->account && claim->joins_by_name)
      return claim->account;
  return mc_stream_is_open (stream) ? NULL : supply->download->lending;
}

static void
choose_lease (McSupply *supply)
{
  McStream *stream = supply->stream;
  McAccount *account = stream->writing ? NULL : lending_account (supply);
  McLease *lease = NULL;

  MC_FOREACH (McClaim, claim, supply->claims)
    if (claim->lease && !stream->writing &&
        (!lease || mc_account_allowance (lease->account) == 0))
      lease = claim->lease;

  if (supply->lent && supply->lent->account != account) {
    g_clear_pointer (&supply->lent, mc_lease_unref);
    supply->lend_asked = FALSE;
  }
  if (!lease && account && !supply->lend_asked && mc_offers_locate (stream)) {
    McSource *source = stream->core->callbacks.lend (
        stream->core->host, mc_offers_locate (stream));
    supply->lend_asked = TRUE;
    supply->lent =
        source ? mc_lease_new (supply->download, source, account) : NULL;
  }
  if (!lease)
    lease = supply->lent;

  if (lease != supply->lease) {
    /* What an announced URL met with says nothing of the user's own. */
    if (lease && supply->origin_refuses && supply->retry_at != MC_NEVER &&
        lease != supply->lent) {
      supply->origin_refuses = supply->in_doubt = FALSE;
      supply->retry_at = 0;
    }
    g_clear_pointer (&supply->lease, mc_lease_unref);
    supply->lease = lease ? g_rc_box_acquire (lease) : NULL;
  }
}

/* The least that a budget has to allow for the stream to get any further. */
static guint64
least_useful (const McSupply *supply)
{
  const McStream *stream = supply->stream;
  g_auto (McRanges) needed = { 0 };

  if (stream->version.n_tags == 0 || stream->version.sequential ||
      supply->lease->account->budget_bytes == G_MAXUINT64)
    return 1;
  mc_stream_needed (stream, 0, &needed);

  guint32 first = needed.n ? needed.at[0].start : 0;
  return mc_stream_size_of (stream, first) -
      MIN (mc_piece_next_gap (stream, first, 0),
          mc_stream_size_of (stream, first) - 1);
}

static const gchar *
explain_inability (const McSupply *supply)
{
  if (!supply->lease || !supply->lease->account->contribute)
    return "it has no source, or does not contribute";
  if (supply->stream->fatal_error)
    return supply->stream->fatal_error->message;
  if (supply->in_doubt)
    return "the origin has to answer first";
  return supply->origin == MC_ORIGIN_CHECKING ? "it is comparing versions"
                                              : "its budget is used up";
}

static void
update_roles (McSupply *supply)
{
  McStream *stream = supply->stream;
  gboolean willing = mc_supply_allowance (supply) > 0 && !stream->fatal_error;
  gboolean able = willing && !supply->in_doubt &&
      (supply->origin != MC_ORIGIN_CHECKING || stream->version.sequential);

  if (!able) {
    stream->self.backlog.n = supply->private.n = 0;
    supply->taken_on = FALSE;
  }
  gboolean can_fetch =
      able && mc_backlog_spare (supply) >= least_useful (supply);
  if (can_fetch == !(stream->self.roles & MC_ROLE_CAN_FETCH))
    MC_STREAM_LOG (stream, DOWNLOAD, INFO, "this device %s%s",
        can_fetch ? "can fetch" : "stops fetching: ",
        can_fetch ? "" : explain_inability (supply));
  mc_stream_set_role (stream, MC_ROLE_CAN_FETCH, can_fetch);
  mc_stream_set_role (stream, MC_ROLE_RETRYING,
      willing && !supply->origin_refuses &&
          !(supply->in_doubt && supply->download->down) &&
          (!able || stream->self.backlog.n > 0 || supply->private.n > 0) &&
          !can_fetch);
  mc_stream_set_role (stream, MC_ROLE_SELF_FETCH,
      can_fetch && stream->self.windows.n > 0 && !stream->version.sequential &&
          supply->lease->account->policy == MC_POLICY_SPEED &&
          stream->core->now < supply->download->self_fetch_until &&
          mc_claims_are_pressed (supply));
  if (stream->version.written)
    return;

  gboolean refused = supply->origin_refuses && supply->origin_error;
  if (refused)
    stream->failure = (McError) supply->origin_error->code;
  mc_stream_set_role (stream, MC_ROLE_FAILED, refused);
  if (refused && stream->group_bytes > 0 && stream->failure != MC_ERROR_CHANGED)
    mc_core_notice (stream->core, MC_NOTICE_NOT_CONTRIBUTING,
        "This device plays from the group, and fetches nothing itself. %s",
        supply->origin_error->message);
}

void
mc_uplink_run (McDownload *download, gboolean air_full)
{
  gboolean waiting = FALSE;

  if (download->gave_up && download->idle_since &&
      download->core->now > download->idle_since + MC_REST_US) {
    download->gave_up = FALSE;
    mc_meter_forget (&download->meter);
    mc_status_lazily (download->group);
  }
  download->group->self->hello.rate_bytes = mc_meter_rate (&download->meter);

  MC_FOREACH (McSupply, supply, download->supplies) {
    const McMember *self = &supply->stream->self;

    choose_lease (supply);
    if (!supply->lease &&
        !(self->roles & (MC_ROLE_CAN_FETCH | MC_ROLE_RETRYING)))
      continue;
    mc_backlog_trim (supply);
    update_roles (supply);
    if (self->roles & MC_ROLE_CAN_FETCH) {
      mc_claims_review (supply);
      waiting |= mc_air_is_awaited (supply->stream);
    }
  }
  mc_air_watch (download, waiting, air_full);
  mc_task_wake (&download->fetching);
  mc_core_tick (download->core, &download->reviewing);
}
