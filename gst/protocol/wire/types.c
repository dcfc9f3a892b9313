/* SPDX-License-Identifier: LGPL-2.1-or-later */

#include "protocol/wire/types.h"

GQuark
mc_error_quark (void)
{
  return g_quark_from_static_string ("microcast-error");
}
