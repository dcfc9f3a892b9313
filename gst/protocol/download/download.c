/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/download/download.h"

void
mc_download_init (McDownload *download, McContent *content)
{
  *download = (McDownload){ content->core, content->group, content,
    .supplies = g_ptr_array_new (), .dead_sources = g_ptr_array_new () };
}

void
mc_download_clear (McDownload *download)
{
  g_clear_pointer (&download->lending, mc_account_unref);
  g_ptr_array_unref (download->dead_sources);
  g_ptr_array_unref (download->supplies);
}

void
mc_download_release_sources (McDownload *download)
{
  MC_FOREACH (McSource, source, download->dead_sources)
    download->core->callbacks.release_source (download->core->host, source);
  g_ptr_array_set_size (download->dead_sources, 0);
}

void
mc_download_on_stream (McDownload *download, const McStreamEvent *event)
{
  McSupply *supply = mc_supply_of (download, event->stream);

  if (event->kind == MC_STREAM_RESET)
    mc_supply_follow (supply);
  else if (event->kind == MC_STREAM_RETAGGED)
    supply->origin = MC_ORIGIN_UNASKED;
  else
    mc_ranges_drop (&supply->private, event->segment);
}

McLease *
mc_lease_new (McDownload *download, McSource *source, McAccount *account)
{
  McLease *lease = g_rc_box_new (McLease);

  *lease = (McLease){ download, source,
    account ? mc_account_ref (account) : mc_account_new () };
  return lease;
}

static void
clear_lease (gpointer data)
{
  McLease *lease = data;

  g_ptr_array_add (lease->download->dead_sources, lease->source);
  mc_account_unref (lease->account);
}

void
mc_lease_unref (McLease *lease)
{
  g_rc_box_release_full (lease, clear_lease);
}

void
mc_supply_add (McDownload *download, McStream *stream)
{
  McSupply *supply = g_new (McSupply, 1);

  *supply = (McSupply){ download, stream, stream->resets, g_ptr_array_new () };
  g_ptr_array_add (download->supplies, supply);
}

void
mc_supply_free (McSupply *supply)
{
  MC_FOREACH_FETCH (fetch, supply->download)
    if (fetch->supply == supply)
      fetch->supply = NULL;
  g_ptr_array_remove (supply->download->supplies, supply);
  g_ptr_array_unref (supply->claims);
  g_clear_pointer (&supply->lease, mc_lease_unref);
  g_clear_pointer (&supply->lent, mc_lease_unref);
  g_clear_error (&supply->origin_error);
  mc_ranges_clear (&supply->private);
  mc_ranges_clear (&supply->unseen);
  mc_ranges_clear (&supply->checks);
  g_free (supply);
}

McSupply *
mc_supply_of (const McDownload *download, const McStream *stream)
{
  guint i = download->supplies->len - 1;

  /* The newest streams are the likeliest. */
  while (g_ptr_array_index (download->content->streams, i) != stream)
    i--;
  return g_ptr_array_index (download->supplies, i);
}

void
mc_supply_follow (McSupply *supply)
{
  if (supply->resets == supply->stream->resets)
    return;
  supply->resets = supply->stream->resets;
  supply->private.n = supply->unseen.n = supply->checks.n = 0;
  supply->taken_on = FALSE;
  supply->origin = MC_ORIGIN_UNASKED;
}

guint64
mc_supply_allowance (const McSupply *supply)
{
  return supply->lease ? mc_account_allowance (supply->lease->account) : 0;
}
