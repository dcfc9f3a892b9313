/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/distribute/distributor.h"

#include "protocol/group/packet.h"

static const McDistributor *const distributors[] = {
  [MC_DISTRIBUTOR_NC_P2] = &mc_nc_p2,
  [MC_DISTRIBUTOR_BITTORRENT_PULL] = &mc_bittorrent_pull,
  [MC_DISTRIBUTOR_R2_PUSH] = &mc_r2_push,
};

const McDistributor *
mc_distributor_get (McDistributorKind kind)
{
  g_return_val_if_fail (kind < G_N_ELEMENTS (distributors), &mc_nc_p2);
  return distributors[kind];
}

McGeometry
mc_distributor_fit (McNode *node, const McGeometry *geometry)
{
  McGeometry fitted = *geometry;

  if (node->distributor == &mc_r2_push &&
      fitted.symbol_size == MC_DEFAULT_SYMBOL_SIZE)
    fitted.symbol_size -= fitted.generation_size;
  return fitted;
}

void
mc_distributor_announce (McStream *stream, guint32 segment, McMessageType type)
{
  guint8 buffer[32];
  McOut body = MC_OUT_INIT (buffer);

  mc_request_write (
      &body, &(McRequest){ .tag = stream->self.advert.tags[0], segment });
  mc_packet_queue_all (stream->node, type, &body);
}

void
mc_distributors_on_message (
    McNode *node, McPeer *peer, McArrival arrival, McMessageType type, McIn *in)
{
  for (guint i = 0; i < G_N_ELEMENTS (distributors); i++)
    distributors[i]->on_message (node, peer, arrival, type, in);
}
