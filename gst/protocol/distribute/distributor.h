/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The way into this layer: MicroNC-P2, or one of the paper's baselines. */

#pragma once

#include "protocol/distribute/partial.h"

typedef struct {
  /* This device has a new segment: its own when `passed_on` is NULL, and
   * otherwise one for the neighbours that `passed_on` did not reach. */
  void (*on_segment) (
      McDistribution *dist, const McStreamEvent *made, McPeer *passed_on);
  McFed (*on_data) (McDistribution *dist, McPeer *peer, McArrival arrival,
      const McData *data);

  void (*run) (McDistribution *dist);
} McDistributor;

extern const McDistributor mc_nc_p2, mc_bittorrent_pull, mc_r2_push;

/* Requests are served whichever is in use, for devices that have another. */
void mc_nc_p2_on_request (McDistribution *dist, McStream *stream, McPeer *peer,
    const McRequest *request);
void mc_bittorrent_serve (McDistribution *dist, McStream *stream, McPeer *peer,
    const McRequest *request, McIn *in);
/* Asks `partial`'s holder for its missing dimensions, as MicroNC-P2 does. */
void mc_nc_p2_request (McDistribution *dist, McPartial *partial);

void mc_distributor_init (
    McDistribution *dist, McContent *content, McDistributorKind kind);
/* Its streams are forgotten first. */
void mc_distributor_clear (McDistribution *dist);
/* Makes room in the default symbol for coefficients, where they are sent. */
McGeometry mc_distributor_fit (
    const McDistribution *dist, const McGeometry *geometry);

void mc_distributor_on_peer (McDistribution *dist, const McPeerEvent *event);
void mc_distributor_on_stream (
    McDistribution *dist, const McStreamEvent *event);
void mc_distributor_on_data (
    McDistribution *dist, McPeer *peer, McArrival arrival, const McData *data);
void mc_distributor_on_message (
    McDistribution *dist, McPeer *peer, McMessageType type, McIn *in);
void mc_distributor_ask (McDistribution *dist);
