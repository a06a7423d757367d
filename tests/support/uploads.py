"""A multipart upload, driven call by call."""

from support.checks import aws_error


class Upload:
    def __init__(self, s3, table, **options):
        self.s3 = s3
        self.file = {"Bucket": table.object_bucket, "Key": "data/a"}
        self.id = s3.create_multipart_upload(**self.file, **options)["UploadId"]
        self.name = self.file | {"UploadId": self.id}

    def put(self, number, data):
        etag = self.s3.upload_part(**self.name, PartNumber=number, Body=data)["ETag"]
        return {"PartNumber": number, "ETag": etag}

    def complete(self, parts, **options):
        return self.s3.complete_multipart_upload(
            **self.name, MultipartUpload={"Parts": parts}, **options
        )

    def refusal(self, parts, **options):
        """The error's code. Its status depends on how long the completion took."""
        return aws_error(self.complete, parts=parts, **options)[1]

    def listed(self):
        return [
            (p["PartNumber"], p["Size"]) for p in self.s3.list_parts(**self.name).get("Parts", [])
        ]

    def read(self):
        return self.s3.get_object(**self.file)["Body"].read()
