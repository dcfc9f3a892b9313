/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* `microcast plan`: what rate a group can sustain. */

#pragma once

/* `argv[0]` is "plan". Returns the exit status: 0, or 2 for bad usage. */
int mc_plan_main (int argc, char **argv);
