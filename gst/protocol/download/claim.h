/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The rule of deadline.h for this device's own link and readers, so that it
 * never does worse than alone. It knows what no coordinator does: where a
 * reader has just started, how long it has waited, and what the air brings. */

#pragma once

#include "protocol/download/download.h"

/* For a reader that has just opened with a source, or has just sought. */
void mc_claim_on_open (McDownload *download, McClaim *claim);
void mc_claim_on_seek (McDownload *download, McClaim *claim);

/* Takes on what the stream's readers need now, where that is worth it. */
void mc_claims_review (McSupply *supply);
/* Whether a reader here will soon reach something that it lacks. */
gboolean mc_claims_are_pressed (const McSupply *supply);
/* For a link with nothing to do: the first segment, of those not `taken`, that
 * it brings sooner than the air. MC_NONE if there is none. */
guint32 mc_claims_pick (const McSupply *supply, const McRanges *taken);
