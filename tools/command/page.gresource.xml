<?xml version="1.0" encoding="UTF-8"?>
<gresources>
  <gresource prefix="/microcast">
    <file>page/api.js</file>
    <file>page/base.css</file>
    <file>page/dom.js</file>
    <file>page/group.js</file>
    <file>page/icon.svg</file>
    <file>page/index.html</file>
    <file>page/main.js</file>
    <file>page/parts.css</file>
    <file>page/rates.js</file>
    <file>page/streams.js</file>
  </gresource>
</gresources>
