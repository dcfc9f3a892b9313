/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* The coordinator's ASSIGN messages. Every device notes those that it hears, so
 * that it knows of them if it takes over. */

#pragma once

#include "protocol/download/download.h"

/* Once for each plan, also with nothing new: it repeats what no advert shows.
 */
void mc_orders_send (McSupply *supply, McMember *member, const McRanges *add,
    const McRanges *revoke);
void mc_orders_on_assign (McDownload *download, McIn *in);
