{# For `workbooks init`: a parameter file with the sample's `values`, and the rest as comments. #}
# Run with: workbooks run {{ workbook }} -f {{ workbook }}.yaml
{% for names in groups.values() %}
{% for name in names %}

# {{ in_yaml(declared[name].meaning) }}
{{ "# " if name not in values }}{{ name }}: {{ dumps(values.get(name, declared[name].default), ensure_ascii=false) }}
{% endfor %}
{% endfor %}
