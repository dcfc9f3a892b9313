/* SPDX-License-Identifier: LGPL-2.1-or-later */

/* How a row of the settings table looks as an element's property. */

#pragma once

#include "session/settings.h"

/* For class initialisers. `fallback` is the setting's default. */
GParamSpec *mc_setting_spec_new (
    const McSetting *setting, const GValue *fallback);
